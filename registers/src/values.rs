//! The codes that fields take.

enumerations! {
    /// A reason for an interrupt. The code is its bit number.
    Cause {
        /// An `InterruptA` event.
        TimerA = 0,
        /// An `InterruptB` event.
        TimerB = 1,
        /// Port 1 saw an MDT0 with a good header CRC, of any phase and at any time.
        Mst1 = 2,
        /// The same on port 2.
        Mst2 = 3,
        /// Port 1 accepted that MST for timing.
        Accepted1 = 4,
        /// The same on port 2.
        Accepted2 = 5,
        /// Port 1 published a receive image.
        Received1 = 6,
        /// The same on port 2.
        Received2 = 7,
        /// A link came or went.
        Link = 8,
        /// A UC frame came on offer.
        UcFrame = 9,
    }

    /// What an event does. Each works in both lists unless it names one.
    TimerAction {
        /// Ends the list. The timer counts on and waits to be returned to 0.
        Halt = 0,
        /// Ends the list and starts it again. The event's time is subtracted from the timer, so no
        /// remainder is lost.
        Reload = 1,
        /// TCNT of a master: sends the enabled MDTs on both ports.
        SendMdts = 2,
        /// TCNT of a master: sends the enabled ATs, after any MDT that still waits.
        SendAts = 3,
        /// The newest published transmit image is taken into use when a master next starts a
        /// telegram, or when an AT that it processes next reaches a slave on either port.
        SwapTransmit = 4,
        /// Publishes the receive image of the timer's port, or from TCNT those of both, after any
        /// telegram in progress. Nothing happens if the image is empty and the last telegram has
        /// published one since the previous such event. With this in each cycle, the newest image
        /// is never older than a cycle.
        PublishReceive = 5,
        /// Raises `TimerA`.
        InterruptA = 6,
        /// Raises `TimerB`.
        InterruptB = 7,
        /// TCNT: CON_CLK rises.
        ConClkSet = 8,
        /// TCNT: CON_CLK falls.
        ConClkClear = 9,
        /// TCNT: DIV_CLK rises, in the cycles that `DIVIDER` leaves.
        DivClkSet = 10,
        /// TCNT: DIV_CLK falls.
        DivClkClear = 11,
        /// TCNT: marks TSref on the test pins.
        Reference = 12,
        /// Port timers: the MST window opens.
        MstWindowOpen = 13,
        /// Port timers: it closes. After a missed MST a slave's UC window stays shut until an MST
        /// is accepted.
        MstWindowClose = 14,
        /// Opens the UC window (t6). A slave goes by its port timers: while a port's window is open,
        /// what arrives there is not cut through, and the ports that it feeds send queued frames. A
        /// master goes by TCNT alone. An accepted MST closes a slave's window.
        UcOpen = 15,
        /// Opens the UC window if it is shut, and leaves it `UC_CONTROL.TAIL` byte times for sending.
        UcClosing = 16,
        /// Closes the UC window (t7).
        UcClose = 17,
    }

    /// What happens in a range of a telegram. A slave writes only into ATs.
    RangeAction {
        /// Closes the list: the FCS starts here. A slave cuts off an AT that goes on beyond it.
        End = 0,
        /// Receive lists: closes the list and accepts any length from here on. A slave must not write
        /// in such a list.
        Rest = 1,
        /// Passes unchanged; a master sends 0.
        Skip = 2,
        /// Receive lists: goes into the port's receive image.
        Receive = 3,
        /// Comes from the transmit image.
        Transmit = 4,
        /// The same, but 0 while the watchdog is tripped.
        Guarded = 5,
        /// Slave, one word: the CP0 counter. Bits 14-0 are incremented, and the word as it leaves
        /// goes into the receive image.
        Counter = 6,
        /// Slave, after a `Counter`: the CP0 address fields. The one word at the range's address
        /// replaces the word whose position equals bits 14-0 of the counter as it arrived.
        AddressField = 7,
        /// Master, one connection in an AT. In a receive list it is received and kept. In a port's
        /// send list, with the same address and telegram, it is what the other port kept since this
        /// AT was last sent, with C-CON bit 2 set. It is 0 if nothing good came, if the producer was
        /// not ready, or if it was a copy already. It must lie in the image's first 2,048 bytes.
        Copy = 8,
        /// Master send lists, two words at payload offset 8: the extended field.
        Extended = 9,
    }

    /// A signal for a test pin. Pulses last 40 ns.
    TestSignal {
        /// A pulse when port 1 has received an MST with a good header CRC.
        Port1Mst = 0,
        /// The same for port 2.
        Port2Mst = 1,
        /// A pulse at TSref (TMST).
        Reference = 2,
        /// CON_CLK.
        ConClk = 3,
        /// DIV_CLK.
        DivClk = 4,
        /// A pulse when TCNT returns to 0.
        CycleReload = 5,
        /// A pulse when the timer of port 1 returns to 0.
        Port1Reload = 6,
        /// The same for port 2.
        Port2Reload = 7,
        /// The UC window of port 1 is open.
        Port1UcWindow = 8,
        /// Port 1 may start a UC frame of the shortest length.
        Port1UcSend = 9,
        /// The UC window of port 2 is open.
        Port2UcWindow = 10,
        /// Port 2 may start a UC frame of the shortest length.
        Port2UcSend = 11,
        /// The MST window of port 1 is open.
        Port1MstWindow = 12,
        /// The same for port 2.
        Port2MstWindow = 13,
        /// Port 1 is receiving a frame.
        Port1Frame = 14,
        /// The same for port 2.
        Port2Frame = 15,
    }

    /// What starts a master's cycle when its event list ends with `Halt`.
    CycleSource {
        /// Nothing but `RESTART_CYCLE`.
        Internal = 0,
        /// A rising edge of CYC_CLK.
        RisingEdge = 1,
        /// A falling edge of CYC_CLK.
        FallingEdge = 2,
    }

    /// How a `DMA_FETCH` ended. Only `Published` changes the image in use or feeds the watchdog.
    FetchOutcome {
        /// There has been none since the reset.
        None = 0,
        /// The image was published.
        Published = 1,
        /// The memory refused a read.
        ReadFailed = 2,
        /// `TRANSMIT_CHECK` held another word.
        Changed = 3,
        /// Two `SwapTransmit` events came before it was over.
        Late = 4,
        /// The host asked for another, wrote to `TRANSMIT_IMAGE`, published or turned DMA off.
        Replaced = 5,
    }

    /// A color of the Sercos LED.
    Color {
        /// Off.
        Dark = 0,
        /// Red.
        Red = 1,
        /// Green.
        Green = 2,
        /// Red and green together.
        Orange = 3,
    }
}
