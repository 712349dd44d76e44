// A board's top between two PHYs that one cable joins. A macro names the board. Each input after `irq` is a fault.

module bench (
    input clk, spi_cs_n, spi_sck, spi_mosi,
    output spi_miso, irq,
    input irq_unwired, wrong_phy_address, eee_stays_on, half_duplex, unplugged, noise, swapped_pins
);
    wire [3:0] txd[1:2], rxd[1:2], line_txd[1:2], line_rxd[1:2];
    wire [2:1] tx_clk, tx_en, rx_clk, rx_dv, mdc, mdio, answers, answer, sleeps, offers_100, offers_1000;
    wire miso, raised;
    pullup (miso);
    assign spi_miso = miso, irq = raised && !irq_unwired;

`define HOST .spi_cs_n(spi_cs_n), .spi_sck(spi_sck), .spi_mosi(spi_mosi), .spi_miso(miso), .irq(raised)
`define RMII_PINS \
    .p1_txd(txd[1][1:0]), .p1_tx_en(tx_en[1]), .p1_rxd(rxd[1][1:0]), .p1_crs_dv(rx_dv[1]), \
    .p2_txd(txd[2][1:0]), .p2_tx_en(tx_en[2]), .p2_rxd(rxd[2][1:0]), .p2_crs_dv(rx_dv[2])

`ifdef COLORLIGHT_I5
    localparam RGMII = 1, IDENTIFIER = 32'h0362_5E62, FIRST_ADDRESS = 0, SECOND_ADDRESS = 1;
    tri1 shared = answers[1] ? answer[1] : 1'bz;
    assign shared = answers[2] ? answer[2] : 1'bz;
    assign mdio = {2{shared}}, mdc[2] = mdc[1], rx_clk = ~{tx_clk[1], tx_clk[2]};
    sercore_board board (
        `HOST, .rst_n(1'b1), .cyc_clk(1'b0), .mdc(mdc[1]), .mdio(shared),
        .p1_tx_clk(tx_clk[1]), .p1_txd(txd[1]), .p1_tx_ctl(tx_en[1]),
        .p1_rx_clk(rx_clk[1]), .p1_rxd(rxd[1]), .p1_rx_ctl(rx_dv[1]),
        .p2_tx_clk(tx_clk[2]), .p2_txd(txd[2]), .p2_tx_ctl(tx_en[2]),
        .p2_rx_clk(rx_clk[2]), .p2_rxd(rxd[2]), .p2_rx_ctl(rx_dv[2])
    );
`else
    localparam RGMII = 0, IDENTIFIER = 32'h0007_C0F1, FIRST_ADDRESS = 1, SECOND_ADDRESS = 1;
    assign tx_clk = {2{clk}};
`ifdef ICE40_HX8K
    tri1 first = answers[1] ? answer[1] : 1'bz, second = answers[2] ? answer[2] : 1'bz;
    assign mdio = {second, first};
    sercore_board board (
        `HOST, `RMII_PINS, .clk(clk), .cyc_clk(1'b0),
        .p1_mdc(mdc[1]), .p1_mdio(first), .p2_mdc(mdc[2]), .p2_mdio(second)
    );
`elsif VIVALDI
    assign mdc = 0, mdio = 0;
    sercore_board board (`HOST, `RMII_PINS, .clk(clk));
`endif
`endif

    wire gigabit = &offers_1000, link = !unplugged && (gigabit || &offers_100);
    // What an RGMII PHY shows between frames: duplex, speed and link.
    wire [3:0] idle = RGMII ? {!half_duplex, gigabit, !gigabit, link} : 0;

    for (genvar port = 1; port <= 2; port = port + 1) begin
        wire second_port = port == 2;
        phy_registers #(IDENTIFIER, RGMII) phy (
            .mdc(mdc[port]), .mdio(mdio[port]), .answers(answers[port]), .answer(answer[port]),
            .address(second_port ? SECOND_ADDRESS + wrong_phy_address : FIRST_ADDRESS),
            .link(link), .partner_has_full_duplex(!half_duplex), .eee_stays_on(eee_stays_on),
            .sleeps(sleeps[port]), .offers_100(offers_100[port]), .offers_1000(offers_1000[port])
        );
        wire [3:0] data;
        cable #(RGMII ? 40 : 20) to_this_port (
            .clk(tx_clk[3 - port]), .sent({tx_en[3 - port] && link && !gigabit, txd[3 - port]}),
            .asleep(sleeps[3 - port]), .noise(noise && second_port), .received({rx_dv[port], data})
        );
        wire [3:0] pins = rx_dv[port] ? data : idle;
        assign rxd[port] = swapped_pins && second_port ? {pins[3:2], pins[0], pins[1]} : pins;
    end
endmodule

// One direction, PHYs included. It takes 600 ns, and 20 us more if the link must wake.
module cable #(parameter CLOCK_NS = 20) (input clk, asleep, noise, input [4:0] sent, output reg [4:0] received = 0);
    reg [4:0] under_way[0:2047];
    reg [10:0] now = 0, into_frame = 0;
    wire [10:0] then = now - ((asleep ? 20600 : 600) / CLOCK_NS - 1);
    always @(posedge clk) begin
        into_frame <= sent[4] ? into_frame + 1 : 0;
        under_way[now] <= sent ^ (noise && sent[4] && into_frame == 400);
        received <= under_way[then];
        now <= now + 1;
    end
endmodule

// Clause 22, with the values of power-on. A gigabit PHY starts with EEE and Broadcom's AutogrEEEn on.
module phy_registers #(parameter [31:0] IDENTIFIER = 0, parameter GIGABIT = 0) (
    input mdc, mdio, link, partner_has_full_duplex, eee_stays_on,
    input [4:0] address,
    output reg answers = 0,
    output answer, sleeps, offers_100, offers_1000
);
    reg [15:0] control = 16'h3100, advertisement = 16'h01E1, gigabit_control = GIGABIT ? 16'h0300 : 0;
    reg [15:0] mmd_control = 0, mmd_address = 0, eee = GIGABIT ? 6 : 0, expansion = 0;
    reg autogreeen = GIGABIT;
    wire at_eee = mmd_control == 16'h4007 && mmd_address == 60;
    assign sleeps = autogreeen || eee[1] || eee_stays_on;
    assign offers_100 = |advertisement[8:7], offers_1000 = |gigabit_control[9:8];

    function automatic [15:0] value(input [4:0] register);
        case (register)
            0: value = control;
            1: value = 16'h7809 | GIGABIT << 8 | link << 5 | link << 2;
            2: value = IDENTIFIER[31:16];
            3: value = IDENTIFIER[15:0];
            4: value = advertisement;
            5: value = link ? advertisement & (partner_has_full_duplex ? 16'hFFFF : 16'hFEBF) : 0;
            9: value = GIGABIT ? gigabit_control : 16'hFFFF;
            14: value = !GIGABIT ? 16'hFFFF : at_eee ? eee | eee_stays_on << 1 : 0;
            default: value = 16'hFFFF;
        endcase
    endfunction

    reg [63:0] seen = 0;
    // The turnaround's 0, then the data, then a 1 that marks their end.
    reg [17:0] to_send = 0;
    wire [63:0] frame = {seen[62:0], mdio};
    wire [15:0] written = frame[15:0];
    assign answer = to_send[17];
    always @(posedge mdc) begin
        seen <= frame;
        to_send <= to_send << 1;
        if (to_send[15:0] == 0) answers <= 0;
        if (frame[46:6] == {32'hFFFF_FFFF, 4'b0110, address}) {answers, to_send} <= {2'b10, value(frame[5:1]), 1'b1};
        if (frame[63:23] == {32'hFFFF_FFFF, 4'b0101, address})
            case (frame[22:18])
                0: control <= written & 16'h7DFF;
                4: advertisement <= written;
                9: if (GIGABIT) gigabit_control <= written;
                13: mmd_control <= written;
                14: if (mmd_control[15:14] == 0) mmd_address <= written; else if (at_eee) eee <= written;
                21: if (expansion == 16'h0D40) autogreeen <= written[0];
                23: expansion <= written;
                default: ;
            endcase
    end
endmodule

// There are no delays here, so the bench's clock stands in for what the PLL makes.
module pll_model #(parameter real RATIO = 1, VCO_RATIO = 1, LEAST_VCO_MHZ = 0, MOST_VCO_MHZ = 0) (
    input reference,
    output out, lock
);
    assign out = bench.clk, lock = 1;
endmodule

module input_cell (input PACKAGE_PIN, INPUT_CLK, output reg D_IN_0 = 0);
    always @(posedge INPUT_CLK) D_IN_0 <= PACKAGE_PIN;
endmodule
