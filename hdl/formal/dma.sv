// The DMA obeys AXI4 and stays in its part of the memory, whatever the host writes and however the
// memory stalls or fails. A report's number follows all of its responses, and a fetch publishes
// only a whole image whose check word is right.
//
// With IN_STEP the memory takes an address and its data before the next address. The beats of each
// burst can then be counted without a queue.
module proof (
    input clock, core_reset, dma_reset,
    input host_waits, host_writes, swap, cause,
    input [13:0] host_address,
    input [31:0] host_data, core_data, rdata,
    input awready, wready, bvalid, arready, rvalid,
    input [1:0] bresp, rresp
);
    wire awvalid, wvalid, wlast, arvalid, rready, host_turn;
    wire [63:0] awaddr, araddr;
    wire [7:0] awlen, arlen;
    wire [31:0] wdata;
    wire [47:0] access;
    wire reset = core_reset || dma_reset;

    // Hidden state, for the induction.
    localparam IDLE = 0, POLL = 1, IMAGE_1 = 2, IMAGE_2 = 3, REGISTERS = 4, NUMBER = 5;
    localparam IMAGE = 1, CHECK = 2, FINISH = 3;
    wire [2:0] part, poll_step;
    wire [1:0] step, images;
    wire begun, copying, write_failed, holding, read_failed, changed, swapped;
    wire [11:0] report_words, fetch_words, stored;
    wire [10:0] copied;
    wire [5:0] aw_further, ar_further;
    wire [4:0] aw_last, ar_last;
    wire [7:0] unanswered;
    wire [31:0] number, held;
    wire [33:0] spare;
    wire [54:0] order;

    dut dut (
        .clock, .reset(dma_reset), .host_waits, .host_turn, .access, .core_data, .swap, .cause,
        .host({core_reset, host_writes && host_turn, host_address, host_data}), .tcnt(26'b0),
        .memory_awaddr(awaddr), .memory_awlen(awlen), .memory_awvalid(awvalid),
        .memory_awready(awready), .memory_wdata(wdata), .memory_wlast(wlast),
        .memory_wvalid(wvalid), .memory_wready(wready), .memory_bresp(bresp),
        .memory_bvalid(bvalid), .memory_araddr(araddr), .memory_arlen(arlen),
        .memory_arvalid(arvalid), .memory_arready(arready), .memory_rdata(rdata),
        .memory_rresp(rresp), .memory_rlast(1'b0), .memory_rvalid(rvalid), .memory_rready(rready),
        .\top.reporter.part$q (part), .\top.reporter.begun$q (begun),
        .\top.reporter.words$q (report_words), .\top.reporter.number$q (number),
        .\top.reporter.poller.step$q (poll_step), .\top.reporter.poller.new_images$q (images),
        .\top.reporter.copier.running$q (copying), .\top.reporter.copier.count$q (copied),
        .\top.writer.bursts.further$q (aw_further), .\top.writer.bursts.last_length$q (aw_last),
        .\top.writer.spare$q (spare), .\top.writer.unanswered$q (unanswered),
        .\top.writer.has_failed$q (write_failed),
        .\top.fetcher.step$q (step), .\top.fetcher.words$q (fetch_words),
        .\top.fetcher.stored$q (stored), .\top.fetcher.holding$q (holding),
        .\top.fetcher.held$q (held), .\top.fetcher.failed$q (read_failed),
        .\top.fetcher.changed$q (changed), .\top.fetcher.book.newest$q (order),
        .\top.fetcher.book.swapped$q (swapped),
        .\top.fetcher.bursts.further$q (ar_further), .\top.fetcher.bursts.last_length$q (ar_last)
    );

    // What the memory owes, and what it has said.
    wire aw = awvalid && awready, w = wvalid && wready, ar = arvalid && arready, r = rvalid && rready;
    wire writes_number = awvalid && awaddr[15:0] == 0, reads_check = arvalid && araddr[15:0] == 'h80;
    reg running = 0, read_refused = 0, checked = 0;
    reg [8:0] responses = 0;
    reg [12:0] beats = 0;
    reg [31:0] last_read;
    always @(posedge clock) begin
        running <= !reset;
        responses <= reset ? 0 : responses + aw - bvalid;
        beats <= reset ? 0 : beats + (ar ? arlen + 1 : 0) - r;
        if (r) last_read <= rdata;
        if (r && rresp[1]) read_refused <= 1;
        if (ar) checked <= reads_check;
        if (step == IDLE) {read_refused, checked} <= 0;
    end
    always @(*) begin
        if (responses == 0) assume (!bvalid);
        if (beats == 0) assume (!rvalid);
    end

    wire publishes = !host_turn && access[46] && access[45:32] == 7 && access[1];
    always @(*) begin
        if (!running) assert (!awvalid && !wvalid && !arvalid);
        if (awvalid) assert (awaddr[6:0] == 0 && awlen < 32);
        if (arvalid) assert (araddr[6:0] == 0 && arlen < 32);
        // Reports alternate, and touch nothing that the host writes or may be reading.
        if (awvalid && !writes_number)
            assert (awaddr[15] != number[0] && (awaddr[14] || awaddr[14:0] == 'h100));
        if (writes_number) assert (awlen == 0 && responses == 0 && !write_failed);
        if (arvalid) assert (reads_check ? arlen == 0 && beats == 0 : araddr[15:13] == 1);
        if (publishes) assert (checked && beats == 0 && !read_refused && last_read == order[31:0]);
    end

    always @(posedge clock) if (running) begin
        if ($past(awvalid && !awready)) assert (awvalid && $stable({awaddr, awlen}));
        if ($past(wvalid && !wready)) assert (wvalid && $stable({wdata, wlast}));
        if ($past(arvalid && !arready)) assert (arvalid && $stable({araddr, arlen}));
        if ($past(responses != 0 || beats != 0)) assert ($stable(awaddr[63:16]));
        cover (publishes && fetch_words == 2);
        cover (awvalid && awaddr[14] && awlen == 31 && wvalid && $past(wvalid && !wready));
`ifndef IN_STEP
        cover (responses == 2);
`endif
    end

    // The rest ties hidden state to the pins. First the report:
    wire in_image = part == IMAGE_1 || part == IMAGE_2;
    wire [10:0] last = in_image ? report_words - 1 : part == REGISTERS ? 14 : 0;
    wire [6:0] unaddressed = awvalid ? aw_further + 1 : 0;
    wire [7:0] most_bursts = part == IMAGE_1 ? 64 * begun : part == IMAGE_2 ? 64 + 64 * begun
        : part == REGISTERS ? 128 + begun : part == NUMBER && begun;
    always @(*) begin
        assert (part <= NUMBER && report_words <= 2048 && poll_step <= 5);
        assert ((poll_step != 0) == (part == POLL));
        assert (responses == unanswered && responses + unaddressed <= most_bursts);
        if (begun) assert (part > POLL);
        if (begun && in_image) assert (report_words != 0 && images[part == IMAGE_2]);
        if (!begun) assert (!awvalid && !copying);
        if (copying) assert (copied <= last);
        if (spare[33]) assert (wvalid);
        if (awvalid) assert (aw_last == last[4:0] && aw_further <= last[10:5]);
        if (awvalid && in_image)
            assert (awaddr[14:7] == {1'b1, part == IMAGE_2, last[10:5] - aw_further});
        if (awvalid && !in_image) assert (!awaddr[14] && writes_number == (part == NUMBER));
    end

    // Then the fetch:
    wire [12:0] unread = arvalid ? {ar_further, ar_last} + 1 : 0;
    wire wanted = !order[52] && !order[54];
    always @(*) begin
        assert (order[43:32] <= 2048 && (swapped || !order[53]));
        if (step != IDLE) assert (read_failed == read_refused);
        if (step == IDLE || step == FINISH) assert (!arvalid && beats == 0 && !holding);
        if (step == IMAGE) begin
            assert (fetch_words <= 2048 && !reads_check && !checked);
            assert (16'b0 + stored + holding + beats + unread == fetch_words);
            if (arvalid) assert (16'b0 + {araddr[12:7], 5'b0} + unread == fetch_words);
        end
        if (step == CHECK) begin
            assert (16'b0 + holding + beats + unread == 1 && arvalid == reads_check);
            if (!arvalid) assert (checked);
        end
        if (holding) assert (held == last_read);
        if (step == FINISH && wanted && !order[53] && !read_failed && !changed)
            assert (checked && last_read == order[31:0]);
    end

`ifdef IN_STEP
    // The beats that the burst whose address was taken still lacks.
    reg [5:0] lacking = 0;
    always @(posedge clock) lacking <= reset ? 0 : aw ? awlen + 1 : lacking - w;
    wire [12:0] unsent = lacking + (awvalid ? {aw_further, aw_last} + 1 : 0);
    function ends_burst(input [12:0] beat);
        ends_burst = beat == lacking || beat == unsent;
    endfunction
    always @(*) begin
        assume (lacking == 0 ? !wready : !awready);
        if (lacking != 0 && responses == 1) assume (!bvalid);
        if (w) assert (wlast == (lacking == 1));
        assert (lacking <= 32 && (lacking == 0 || responses != 0));
        assert (unsent == 13'b0 + wvalid + spare[33] + (copying ? last - copied + 1 : 0));
        if (wvalid) assert (wlast == ends_burst(1));
        if (spare[33]) assert (spare[32] == ends_burst(2));
        if (copying && !awvalid) assert (lacking <= last[4:0] + 1);
    end
`endif
endmodule
