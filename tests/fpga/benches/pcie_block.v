// The ports that Vivado's pcie_7x 3.3 has with the card's settings, less outputs that stay open.
(* blackbox *)
module sercore_pcie_block (
    input         sys_clk, sys_rst_n, pci_exp_rxp, pci_exp_rxn,
    output        pci_exp_txp, pci_exp_txn, user_clk_out, user_reset_out, user_lnk_up,

    output [63:0] m_axis_rx_tdata,
    output [7:0]  m_axis_rx_tkeep,
    output        m_axis_rx_tlast, m_axis_rx_tvalid,
    input         m_axis_rx_tready, rx_np_ok, rx_np_req,

    input  [63:0] s_axis_tx_tdata,
    input  [7:0]  s_axis_tx_tkeep,
    input  [3:0]  s_axis_tx_tuser,
    input         s_axis_tx_tlast, s_axis_tx_tvalid, tx_cfg_gnt,
    output        s_axis_tx_tready,

    output [15:0] cfg_command,
    output [7:0]  cfg_bus_number,
    output [4:0]  cfg_device_number,
    output [2:0]  cfg_function_number,
    output [1:0]  cfg_pmcsr_powerstate,
    output        cfg_to_turnoff, cfg_interrupt_rdy, cfg_interrupt_msienable,

    input  [63:0] cfg_dsn,
    input  [7:0]  cfg_interrupt_di, cfg_ds_bus_number,
    input  [4:0]  cfg_pciecap_interrupt_msgnum, cfg_ds_device_number,
    input  [2:0]  cfg_ds_function_number,
    input  [1:0]  cfg_pm_force_state,
    input         cfg_interrupt, cfg_interrupt_assert, cfg_interrupt_stat, cfg_turnoff_ok,
    input         cfg_trn_pending, cfg_pm_halt_aspm_l0s, cfg_pm_halt_aspm_l1,
    input         cfg_pm_force_state_en, cfg_pm_send_pme_to, cfg_pm_wake
);
endmodule
