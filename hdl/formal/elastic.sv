// The elastic buffer neither overflows nor runs dry: a frame of two nibbles or more leaves whole,
// in order and on time, while the PHY's clock stays within 25 ns of the core's. The longest telegram
// lasts 122 us, in which clocks that are 200 ppm apart drift by 24.4 ns.
//
// A step is 5 ns. Each period of the PHY's clock takes 7, 8 or 9 steps, as the solver likes. The
// buffer never looks at its data, so here the nibbles count up.
// With SEND the frame goes towards the PHY, otherwise towards the core.
module proof (input slower, faster, send_more);
    localparam MOST_DRIFT = 5, SHORTEST_GAP = 5;

    reg [1:0] core_phase = 0;
    reg [3:0] phy_phase = 0;
    wire clock = core_phase < 2, phy_clock = phy_phase < 4;
    wire core_edge_next = core_phase == 3;
    wire phy_edge_next = phy_phase == 8 || (phy_phase == 7 && !slower) || (phy_phase == 6 && faster);

    reg in_valid = 0, in_strobe = 0, in_first = 0, in_flight = 0, was_out = 0;
    reg [3:0] in_index = 15, out_index = 0;
    reg [3:0] gap = 15;
    reg [4:0] wait_steps = 0;
    reg [6:0] elapsed = 0;
    reg signed [3:0] drift = 0;
    wire [3:0] out_data;
    wire out_valid;
    wire [2:0] write_count, read_count;
    wire [6:0] drifted = elapsed - {{3{drift[3]}}, drift};

`ifdef SEND
    // In steps, from a nibble's start at the input to its start at the output.
    localparam LEAST_DELAY = 8, MOST_DELAY = 17;
    dut dut (
        .\top.buffer.write_count$q (write_count), .\top.buffer.read_count$q (read_count),
        .clock, .stream({1'b0, in_valid, in_strobe, in_index}),
        .tx_clk(phy_clock), .data(out_data), .valid(out_valid)
    );
    wire in_next = core_edge_next && !in_strobe;
    wire in_begins = in_strobe && core_phase == 0, out_begins = out_valid && phy_phase == 0;
    wire [6:0] in_time = elapsed, out_time = drifted;
    wire in_edge = core_phase == 0;
    localparam IN_PERIOD = 4;
`else
    localparam LEAST_DELAY = 16, MOST_DELAY = 21;
    wire [6:0] stream;
    dut dut (
        .\top.buffer.write_count$q (write_count), .\top.buffer.read_count$q (read_count),
        .rx_clk(phy_clock), .data(in_index), .valid(in_valid), .error(1'b0),
        .clock, .stream
    );
    assign {out_valid, out_data} = {stream[5], stream[3:0]};
    wire in_next = phy_edge_next;
    wire in_begins = in_valid && phy_phase == 0, out_begins = stream[4] && core_phase == 0;
    wire [6:0] in_time = drifted, out_time = elapsed;
    wire in_edge = phy_phase == 0;
    localparam IN_PERIOD = 8;
`endif

    localparam GAP_CLOCKS = SHORTEST_GAP * 8 / IN_PERIOD - 1;
    wire starts = in_next && !in_valid && send_more && gap >= GAP_CLOCKS;
    wire goes_on = send_more || in_first;
    wire out_ends = was_out && !out_valid;

    always @($global_clock) begin
        core_phase <= core_phase + 1;
        phy_phase <= phy_edge_next ? 0 : phy_phase + 1;
        if (phy_edge_next) drift <= drift + phy_phase - 7;
        elapsed <= elapsed + 1;
        was_out <= out_valid;
        wait_steps <= in_flight && !out_valid ? wait_steps + 1 : 0;

        if (core_edge_next) in_strobe <= 0;
        if (in_next && in_valid) {in_valid, in_strobe, in_first, gap} <= {goes_on, goes_on, 5'd0};
        if (in_next && in_valid && goes_on) in_index <= in_index + 1;
        if (in_next && !in_valid && gap < GAP_CLOCKS) gap <= gap + 1;
        if (out_begins) out_index <= out_index + 1;
        if (out_ends) in_flight <= 0;
        if (starts) {in_valid, in_strobe, in_first, in_flight} <= 4'b1111;
        if (starts) {in_index, out_index, elapsed} <= 0;
        if (starts || !in_flight) drift <= 0;
    end

    wire [6:0] delay = out_time - 8 * out_index;
    wire [3:0] waiting = in_index + 1 - out_index;

    always @(*) begin
        assume (-MOST_DRIFT <= drift && drift <= MOST_DRIFT);

        // Each nibble leaves once, in order and on time.
        if (out_begins) assert (out_data == out_index && waiting != 0);
        if (out_begins) assert (LEAST_DELAY <= delay && delay <= MOST_DELAY);
        // Each frame leaves, ends with its last nibble, and is gone before the next comes.
        assert (wait_steps <= MOST_DELAY + 1);
        if (out_valid) assert (in_flight);
        if (out_ends) assert (!in_valid && waiting == 0);
        if (starts) assert (!in_flight);

        // These tie hidden state to the pins, for the induction.
        if (in_begins) assert (write_count == in_index[2:0]);
        if (out_begins) assert (read_count == 3'(out_index + 1));
        assert (waiting <= 4);
        assert (phy_phase <= 8);
        if (in_valid) assert (in_flight);
        if (in_begins) assert (in_time == 7'(8 * in_index));
        if (in_edge && in_flight && !in_valid) assert (in_time == 7'(8 * in_index + 8 + IN_PERIOD * gap));

        cover (out_ends && drift == MOST_DRIFT);
        cover (out_ends && drift == -MOST_DRIFT);
    end
endmodule
