# Builds sercore_card.bit for the Puzhi PZ-A7xxT-KFB. No Vivado has run this script yet.
#
#     vivado -mode batch -source sercore_card.tcl -tclargs 75
#
# The number names the FPGA on the core module: 35, 75, 100 or 200.

set size [lindex $argv 0]
switch -- $size {
    35 - 75 - 100 { set part xc7a${size}tfgg484-2 }
    200 { set part xc7a200tfbg484-2 }
    default { error "name the FPGA's size: -tclargs 35, 75, 100 or 200" }
}
cd [file dirname [file normalize [info script]]]
file delete sercore_card.bit
create_project -force -part $part sercore_card vivado

# One lane at 2.5 GT/s is as fast as the core, which moves a word in each clock.
create_ip -vendor xilinx.com -library ip -name pcie_7x -module_name sercore_pcie_block
set_property -dict {
    CONFIG.mode_selection Advanced
    CONFIG.Maximum_Link_Width X1
    CONFIG.Link_Speed 2.5_GT/s
    CONFIG.Ref_Clk_Freq 100_MHz
    CONFIG.Interface_Width 64_bit
    CONFIG.User_Clk_Freq 62.5
    CONFIG.Enable_Slot_Clock_Cfg true
    CONFIG.Device_ID 7011
    CONFIG.Bar0_Scale Kilobytes
    CONFIG.Bar0_Size 64
    CONFIG.MSI_Enabled true
    CONFIG.MSI_64b true
    CONFIG.IntX_Generation true
    CONFIG.en_ext_clk false
    CONFIG.cfg_ctl_if true
    CONFIG.cfg_status_if true
    CONFIG.cfg_fc_if false
    CONFIG.cfg_mgmt_if false
    CONFIG.err_reporting_if false
    CONFIG.pl_interface false
    CONFIG.rcv_msg_if false
    CONFIG.PCIe_Debug_Ports false
} [get_ips sercore_pcie_block]
synth_ip [get_ips sercore_pcie_block]

read_verilog {sercore_master.v sercore_card.v}
synth_design -top sercore_card -part $part

# The block comes with a transceiver of its own choice. Without it, the lane's pins decide.
reset_property LOC [get_cells -hierarchical -filter {REF_NAME =~ GTPE2_*}]
foreach port [get_ports pcie_?x_?] { reset_property PACKAGE_PIN $port }
source sercore_card.xdc

opt_design
place_design
phys_opt_design
route_design
report_utilization -file utilization.txt
report_timing_summary -file timing.txt
foreach check {-setup -hold} {
    if {[get_property SLACK [get_timing_paths $check]] < 0} {
        error "timing is not met, so there is no bitstream; see timing.txt"
    }
}
write_bitstream -force sercore_card.bit
