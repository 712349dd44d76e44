// The AXI4-Lite port obeys the protocol, and turns each transaction into exactly one core access.
module proof (
    input clock, reset,
    input [15:0] awaddr, araddr,
    input [31:0] wdata, read_data,
    input [3:0] wstrb,
    input awvalid, wvalid, bready, arvalid, rready, done
);
    wire awready, wready, bvalid, arready, rvalid, request, write, busy;
    wire [1:0] bresp, rresp;
    wire [13:0] address;
    wire [31:0] rdata, write_data;

    dut dut (
        .clock, .reset, .\top.busy$q (busy),
        .pins_awaddr(awaddr), .pins_awprot(3'b0), .pins_awvalid(awvalid), .pins_awready(awready),
        .pins_wdata(wdata), .pins_wstrb(wstrb), .pins_wvalid(wvalid), .pins_wready(wready),
        .pins_bresp(bresp), .pins_bvalid(bvalid), .pins_bready(bready),
        .pins_araddr(araddr), .pins_arprot(3'b0), .pins_arvalid(arvalid), .pins_arready(arready),
        .pins_rdata(rdata), .pins_rresp(rresp), .pins_rvalid(rvalid), .pins_rready(rready),
        .core_request(request), .core_write(write), .core_address(address),
        .core_write_data(write_data), .core_read_data(read_data), .core_done(done)
    );

    // The transaction in progress, as the manager and the core see it.
    reg running = 0, writing = 0, reading = 0, performed = 0;
    reg [13:0] held_address;
    reg [31:0] held_data, result;
    reg [3:0] held_strobes;
    reg [4:0] core_clocks = 0;
    wire [13:0] wanted_address = awready ? awaddr[15:2] : arready ? araddr[15:2] : held_address;
    wire [31:0] wanted_data = wready ? wdata : held_data;
    wire [3:0] strobes = wready ? wstrb : held_strobes;
    wire needs_core = arready || reading || ((awready || writing) && &strobes);

    always @(posedge clock) begin
        running <= !reset;
        {held_address, held_data, held_strobes} <= {wanted_address, wanted_data, strobes};
        core_clocks <= request && !done && !reset ? core_clocks + 1 : 0;
        if (awready) writing <= 1;
        if (arready) reading <= 1;
        if (done) {performed, result} <= {1'b1, read_data};
        if (reset || (bvalid && bready) || (rvalid && rready)) {writing, reading, performed} <= 0;
    end

    // The manager holds each offer until it is taken, and the core answers within 16 clocks.
    always @(posedge clock) if (running) begin
        if ($past(awvalid && !awready)) assume (awvalid && $stable(awaddr));
        if ($past(wvalid && !wready)) assume (wvalid && $stable(wdata) && $stable(wstrb));
        if ($past(arvalid && !arready)) assume (arvalid && $stable(araddr));
    end
    always @(*) begin
        if (!running) assume (!awvalid && !wvalid && !arvalid);
        if (!request) assume (!done);
        if (request && core_clocks >= 15) assume (done);
    end

    always @(*) begin
        if (!running) assert (!bvalid && !rvalid && !request);
        // One transaction at a time, taken only when offered.
        assert (awready == wready && $onehot0({awready, arready, writing, reading}));
        if (awready) assert (awvalid && wvalid);
        if (arready) assert (arvalid);
        // The core sees it once, unchanged, and never a partial write.
        assert (request == (needs_core && !performed));
        if (request) assert (address == wanted_address && write == (awready || writing));
        if (request && write) assert (write_data == wanted_data);
        // The response comes as soon as it can, and not before.
        assert (bvalid == (writing && !request) && rvalid == (reading && !request));
        if (bvalid) assert (bresp == (strobes == 4'hF || strobes == 0 ? 2'b00 : 2'b10));
        if (rvalid) assert (rdata == result && rresp == 2'b00);
        // These tie hidden state to the pins, for the induction.
        assert (busy == (awready || arready || writing || reading));
        if (busy) assert (write == (awready || writing));
        if (awready || writing) assert (bresp[1] == (strobes != 4'hF && strobes != 0));
        if (performed) assert (needs_core && (writing || reading));
    end

    always @(posedge clock) if (running) begin
        if ($past(bvalid && !bready)) assert (bvalid && $stable(bresp));
        if ($past(rvalid && !rready)) assert (rvalid && $stable(rdata));
        // An idle port takes an offer at once, and of two offers the kind that did not go last.
        if ($past(!busy)) begin
            if ($past(arvalid || (awvalid && wvalid))) assert (awready || arready);
            if ($past(arvalid && awvalid && wvalid)) assert (awready != $past(write));
        end
        cover (rvalid && rready && $past(rvalid) && rdata == 32'h33524553 && awvalid && wvalid);
        cover (bvalid && bready && performed);
        cover (bvalid && bresp == 2'b10);
    end
endmodule
