// sercore_card: Sercore on the Puzhi PZ-A7xxT-KFB. Synthesized by Yosys, but never placed or run.
// SPDX-License-Identifier: MIT OR Apache-2.0

module sercore_card (
    input  wire       clk200_p,
    input  wire       clk200_n,
    input  wire       rst_n,

    input  wire       pcie_clk_p,
    input  wire       pcie_clk_n,
    input  wire       pcie_rst_n,
    input  wire       pcie_rx_p,
    input  wire       pcie_rx_n,
    output wire       pcie_tx_p,
    output wire       pcie_tx_n,

    input  wire       p1_rx_clk,
    input  wire [3:0] p1_rxd,
    input  wire       p1_rx_ctl,
    output wire       p1_tx_clk,
    output wire [3:0] p1_txd,
    output wire       p1_tx_ctl,
    output wire       p1_rst_n,
    output wire       p1_mdc,
    inout  wire       p1_mdio,

    input  wire       p2_rx_clk,
    input  wire [3:0] p2_rxd,
    input  wire       p2_rx_ctl,
    output wire       p2_tx_clk,
    output wire [3:0] p2_txd,
    output wire       p2_tx_ctl,
    output wire       p2_rst_n,
    output wire       p2_mdc,
    inout  wire       p2_mdio,

    output wire       led_green,
    output wire       led_red,
    output wire       led_pcie,
    output wire [1:0] led_link,

    output wire       con_clk,
    output wire       div_clk,
    output wire       ts1,
    output wire       ts2,
    output wire       host_alive,
    output wire       heartbeat,
    input  wire       cyc_clk,
    input  wire       probe1,
    input  wire       probe2
);
    // The core's clock and reset are the board's own, so the core outlives a reset of the slot.
    wire clk200, feedback, clk_unbuffered, clk, locked;
    IBUFDS oscillator (.I(clk200_p), .IB(clk200_n), .O(clk200));
    MMCME2_BASE #(.CLKIN1_PERIOD(5.0), .CLKFBOUT_MULT_F(5.0), .CLKOUT0_DIVIDE_F(20.0)) mmcm (
        .CLKIN1(clk200),
        .CLKFBIN(feedback),
        .CLKFBOUT(feedback),
        .CLKOUT0(clk_unbuffered),
        .LOCKED(locked),
        .PWRDWN(1'b0),
        .RST(1'b0)
    );
    BUFG clk_buffer (.I(clk_unbuffered), .O(clk));

    wire core_reset, phys_ready;
    sercore_board_reset reset (
        .clock(clk),
        .run(locked & rst_n),
        .core_reset(core_reset),
        .phy_reset_n(p1_rst_n),
        .phys_ready(phys_ready)
    );
    assign p2_rst_n = p1_rst_n;

    wire pcie_clk;
    IBUFDS_GTE2 pcie_clk_buffer (.I(pcie_clk_p), .IB(pcie_clk_n), .CEB(1'b0), .O(pcie_clk));

    wire        user_clk, user_reset, user_lnk_up;
    wire [63:0] rx_tdata, tx_tdata;
    wire [7:0]  rx_tkeep, tx_tkeep;
    wire [3:0]  tx_tuser;
    wire        rx_tlast, rx_tvalid, rx_tready, tx_tlast, tx_tvalid, tx_tready;
    wire [7:0]  bus_number;
    wire [4:0]  device_number;
    wire [2:0]  function_number;
    wire [15:0] command;
    wire [1:0]  powerstate;
    wire        interrupt, interrupt_assert, interrupt_rdy, msienable, to_turnoff;

    // The script makes this from Vivado's pcie_7x.
    sercore_pcie_block block (
        .sys_clk(pcie_clk),
        .sys_rst_n(pcie_rst_n),
        .pci_exp_rxp(pcie_rx_p),
        .pci_exp_rxn(pcie_rx_n),
        .pci_exp_txp(pcie_tx_p),
        .pci_exp_txn(pcie_tx_n),
        .user_clk_out(user_clk),
        .user_reset_out(user_reset),
        .user_lnk_up(user_lnk_up),
        .m_axis_rx_tdata(rx_tdata),
        .m_axis_rx_tkeep(rx_tkeep),
        .m_axis_rx_tlast(rx_tlast),
        .m_axis_rx_tvalid(rx_tvalid),
        .m_axis_rx_tready(rx_tready),
        .s_axis_tx_tdata(tx_tdata),
        .s_axis_tx_tkeep(tx_tkeep),
        .s_axis_tx_tlast(tx_tlast),
        .s_axis_tx_tuser(tx_tuser),
        .s_axis_tx_tvalid(tx_tvalid),
        .s_axis_tx_tready(tx_tready),
        .cfg_bus_number(bus_number),
        .cfg_device_number(device_number),
        .cfg_function_number(function_number),
        .cfg_command(command),
        .cfg_pmcsr_powerstate(powerstate),
        .cfg_interrupt(interrupt),
        .cfg_interrupt_assert(interrupt_assert),
        .cfg_interrupt_rdy(interrupt_rdy),
        .cfg_interrupt_msienable(msienable),
        .cfg_interrupt_di(8'h0),
        .cfg_interrupt_stat(1'b0),
        .cfg_pciecap_interrupt_msgnum(5'h0),
        .cfg_to_turnoff(to_turnoff),
        .cfg_turnoff_ok(to_turnoff),
        .rx_np_ok(1'b1),
        .rx_np_req(1'b1),
        .tx_cfg_gnt(1'b1),
        .cfg_trn_pending(1'b0),
        .cfg_dsn(64'h0),
        .cfg_pm_halt_aspm_l0s(1'b0),
        .cfg_pm_halt_aspm_l1(1'b0),
        .cfg_pm_force_state_en(1'b0),
        .cfg_pm_force_state(2'h0),
        .cfg_pm_send_pme_to(1'b0),
        .cfg_pm_wake(1'b0),
        .cfg_ds_bus_number(8'h0),
        .cfg_ds_device_number(5'h0),
        .cfg_ds_function_number(3'h0)
    );
    assign led_pcie = user_lnk_up;

    wire       mdio_write;
    wire [1:0] mdio_drive, inband_link;
    assign p2_mdc = p1_mdc;
    assign p1_mdio = mdio_drive[0] ? mdio_write : 1'bz;
    assign p2_mdio = mdio_drive[1] ? mdio_write : 1'bz;
    assign led_link = inband_link & {2{phys_ready}};

    sercore_master core (
        .clk(clk),
        .rst(core_reset),
        .pcie_user_clk(user_clk),
        .pcie_user_reset(user_reset),
        .pcie_user_lnk_up(user_lnk_up),
        .pcie_rx_tdata(rx_tdata),
        .pcie_rx_tkeep(rx_tkeep),
        .pcie_rx_tlast(rx_tlast),
        .pcie_rx_tvalid(rx_tvalid),
        .pcie_rx_tready(rx_tready),
        .pcie_tx_tdata(tx_tdata),
        .pcie_tx_tkeep(tx_tkeep),
        .pcie_tx_tlast(tx_tlast),
        .pcie_tx_tuser(tx_tuser),
        .pcie_tx_tvalid(tx_tvalid),
        .pcie_tx_tready(tx_tready),
        .pcie_cfg_bus_number(bus_number),
        .pcie_cfg_device_number(device_number),
        .pcie_cfg_function_number(function_number),
        .pcie_cfg_command(command),
        .pcie_cfg_pmcsr_powerstate(powerstate),
        .pcie_cfg_interrupt(interrupt),
        .pcie_cfg_interrupt_assert(interrupt_assert),
        .pcie_cfg_interrupt_rdy(interrupt_rdy),
        .pcie_cfg_interrupt_msienable(msienable),
        .p1_rx_clk(p1_rx_clk),
        .p1_rxd(p1_rxd),
        .p1_rx_ctl(p1_rx_ctl),
        .p1_tx_clk(p1_tx_clk),
        .p1_txd(p1_txd),
        .p1_tx_ctl(p1_tx_ctl),
        .p1_inband_link(inband_link[0]),
        .p1_link(led_link[0]),
        .p2_rx_clk(p2_rx_clk),
        .p2_rxd(p2_rxd),
        .p2_rx_ctl(p2_rx_ctl),
        .p2_tx_clk(p2_tx_clk),
        .p2_txd(p2_txd),
        .p2_tx_ctl(p2_tx_ctl),
        .p2_inband_link(inband_link[1]),
        .p2_link(led_link[1]),
        .mdio_clock(p1_mdc),
        .mdio_read({p2_mdio, p1_mdio}),
        .mdio_write(mdio_write),
        .mdio_drive(mdio_drive),
        .mdio_link(),
        .irq(),
        .led_green(led_green),
        .led_red(led_red),
        .con_clk(con_clk),
        .div_clk(div_clk),
        .ts1(ts1),
        .ts2(ts2),
        .host_alive(host_alive),
        .heartbeat(heartbeat),
        .cyc_clk(cyc_clk),
        .probe1(probe1),
        .probe2(probe2)
    );
endmodule
