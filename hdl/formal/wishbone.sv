// The Wishbone port obeys B4's rules for classic cycles, and turns each cycle that it acknowledges
// into exactly one core access. The master may give a cycle up at any time.
module proof (
    input clock, reset,
    input cyc, stb, we,
    input [13:0] adr,
    input [3:0] sel,
    input [31:0] dat_w, read_data,
    input done
);
    wire ack, err, request, write, awaited, accepted, refused;
    wire [13:0] address;
    wire [31:0] dat_r, write_data;

    dut dut (
        .clock, .reset,
        .\top.awaited$q (awaited), .\top.accepted$q (accepted), .\top.refused$q (refused),
        .pins_cyc(cyc), .pins_stb(stb), .pins_we(we), .pins_adr(adr), .pins_sel(sel),
        .pins_dat_w(dat_w), .pins_dat_r(dat_r), .pins_ack(ack), .pins_err(err),
        .core_request(request), .core_write(write), .core_address(address),
        .core_write_data(write_data), .core_read_data(read_data), .core_done(done)
    );

    wire offered = cyc && stb;
    wire whole = &sel, partial = |sel && !whole;
    // `waiting`: the present cycle began in an earlier clock. `passed`: it reached the core in one.
    reg running = 0, waiting = 0, passed = 0, was_requesting = 0;
    reg [50:0] held;
    reg [2:0] age = 0;
    wire begins = request && !was_requesting;

    always @(posedge clock) begin
        running <= !reset;
        waiting <= offered && !ack && !err && !reset;
        passed <= offered && !ack && !err && !reset && (passed || begins);
        age <= offered && !ack && !err && !reset ? age + 1 : 0;
        was_requesting <= request && !reset;
        held <= {we, adr, sel, dat_w};
    end

    // The master holds what it offers. The core answers in the second clock, or with DMA the third.
    reg slow = 0;
    always @(posedge clock) slow <= was_requesting && request && !done && !reset;
    always @(*) begin
        if (waiting && offered) assume ({we, adr, sel, dat_w} == held);
        if (!request || begins) assume (!done);
        if (slow) assume (done);
    end

    always @(*) begin
        if (!running) assert (!ack && !err && !request);
        if (ack || err) assert (offered && waiting && ack != err);
        if (offered && (ack || err)) assert (err == (we && partial));
        // The core sees a cycle at most once, unchanged, and never a partial write.
        if (begins) assert (waiting && !passed);
        if (begins && offered) assert (address == adr && write == we && (!we || whole));
        if (begins && offered && we) assert (write_data == dat_w);
        // What is acknowledged has reached the core, and in good time.
        if (ack && we) assert (begins == whole);
        if (ack && !we) assert (passed && done && address == adr && !write && dat_r == read_data);
        assert (age <= 6);
        // These tie hidden state to the pins, for the induction.
        assert (awaited == (request && !write && (begins || passed)));
        if (passed) assert (waiting && awaited && was_requesting);
        if (awaited) assert (address == held[49:36] && !held[50]);
        if (accepted || refused) assert (waiting && !was_requesting);
    end

    always @(posedge clock) if (running) begin
        if ($past(request && !done)) assert (request && $stable({write, address, write_data}));
        if ($past(done)) assert (!request);
        cover (ack && !we && dat_r == 32'h33524553 && $past(ack && we && whole, 4));
        cover (err);
        cover (done && !write && offered && !ack);
    end
endmodule
