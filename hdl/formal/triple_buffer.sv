// The triple buffer never hands one buffer to both sides, and a take brings the newest image.
module proof (input clock, reset, publish, take);
    wire [1:0] writing, reading;
    wire fresh, waiting;
    dut dut (.clock, .reset, .publish, .take, .writing, .reading, .fresh, .\top.waiting$q (waiting));

    // Where the last publish left its image, and whether the reader has had it.
    reg [1:0] newest = 1;
    reg unread = 0, running = 0;
    always @(posedge clock) begin
        running <= !reset;
        if (publish) {newest, unread} <= {writing, 1'b1};
        if (take) unread <= 0;
        if (reset) {newest, unread} <= {2'd1, 1'b0};
    end

    always @(*) begin
        assert (writing != reading && writing < 3 && reading < 3);
        // The writer never gets the newest image, and the reader has it unless it is unread.
        assert (newest != writing && newest < 3 && (newest == reading) == !unread);
        // This ties hidden state to the pins, for the induction.
        assert (waiting == unread);
    end

    always @(posedge clock) if (running) begin
        if ($past(take)) assert (reading == newest && fresh == $past(publish || unread));
        if (!$past(take)) assert ($stable(reading) && $stable(fresh));
        if (!$past(publish)) assert ($stable(writing));
        cover (fresh && $past(publish && take && unread) && reading == 2);
        cover (!fresh && $past(fresh) && reading == 0 && writing == 1);
    end
endmodule
