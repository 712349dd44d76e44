// Models of the vendors' PLLs and I/O cells. The PLLs measure their input, multiply it, and check their ranges.
`timescale 1ns / 1ps

module pll_model #(parameter real RATIO = 1, VCO_RATIO = 1, LEAST_VCO_MHZ = 0, MOST_VCO_MHZ = 0) (
    input reference,
    output reg out = 0,
    output reg lock = 0
);
    realtime first, period;
    initial begin
        repeat (2) @(posedge reference) first = $realtime;
        @(posedge reference) period = $realtime - first;
        if (1000 / period * VCO_RATIO < LEAST_VCO_MHZ || 1000 / period * VCO_RATIO > MOST_VCO_MHZ)
            $fatal(1, "the VCO is out of range");
        lock <= #500 1;
        forever #(period / RATIO / 2) out = !out;
    end
endmodule

module EHXPLLL #(parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 8, CLKOP_CPHASE = 0, FEEDBK_PATH = "") (
    input CLKI, CLKFB, RST, STDBY,
    output CLKOP, LOCK
);
    localparam real RATIO = 1.0 * CLKFB_DIV / CLKI_DIV;
    pll_model #(RATIO, RATIO * CLKOP_DIV, 400, 800) model (CLKI && !RST && !STDBY, CLKOP, LOCK);
    always @(posedge LOCK) #1 if (FEEDBK_PATH != "CLKOP" || CLKFB !== CLKOP) $fatal(1, "no feedback");
endmodule

module SB_PLL40_CORE #(parameter DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0, FEEDBACK_PATH = "") (
    input REFERENCECLK, RESETB, BYPASS,
    output PLLOUTGLOBAL, LOCK
);
    localparam real VCO_RATIO = (DIVF + 1.0) / (DIVR + 1);
    pll_model #(VCO_RATIO / 2 ** DIVQ, VCO_RATIO, 533, 1066) model (
        REFERENCECLK && RESETB && !BYPASS, PLLOUTGLOBAL, LOCK
    );
endmodule

module DELAYG #(parameter DEL_MODE = "") (input A, output Z);
    assign #1.5 Z = A;
endmodule

module IFS1P3DX (input SCLK, SP, CD, D, output reg Q = 0);
    always @(posedge SCLK, posedge CD) if (CD) Q <= 0; else if (SP) Q <= D;
endmodule

module OFS1P3DX (input SCLK, SP, CD, D, output Q);
    IFS1P3DX register (SCLK, SP, CD, D, Q);
endmodule

// Only as a registered input, or as a registered output that is always on.
module SB_IO #(parameter [5:0] PIN_TYPE = 0) (
    inout PACKAGE_PIN,
    input INPUT_CLK, OUTPUT_CLK, D_OUT_0,
    output reg D_IN_0 = 0
);
    reg out = 0;
    always @(posedge OUTPUT_CLK) out <= D_OUT_0;
    if (PIN_TYPE[5:2] == 4'b0101) assign PACKAGE_PIN = out;
    if (PIN_TYPE == 0) always @(posedge INPUT_CLK) D_IN_0 <= PACKAGE_PIN;
endmodule
