use super::*;
use crate::Role;

fn options(phy: Phy) -> Options {
    Options::new(Role::Slave, phy).with_uc_channel(false)
}

/// An RGMII board with the pins that it cannot do without, and `extra`.
fn board(family: Family, clock_hz: u32, extra: &[&str]) -> Board {
    let mut pins =
        BTreeSet::from(["clk", "spi_sck", "spi_cs_n", "spi_mosi", "spi_miso"].map(String::from));
    for side in ["p1_rx", "p1_tx", "p2_rx", "p2_tx"] {
        pins.extend(
            ["_clk", "_ctl", "d[0]", "d[1]", "d[2]", "d[3]"].map(|pin| format!("{side}{pin}")),
        );
    }
    pins.extend(extra.iter().map(|pin| pin.to_string()));
    Board::new(family, clock_hz, LinkSource::InBand, pins)
}

fn error(board: &Board, phy: Phy) -> String {
    board.verilog(&options(phy)).unwrap_err().to_string()
}

#[test]
fn the_top_has_exactly_the_pins_of_the_board() {
    let board = board(Family::Ecp5, 100_000_000, &["irq_n", "ts1", "rst_n"]);
    let top = board.verilog(&options(Phy::Rgmii)).unwrap();
    assert_eq!(top.ports.iter().map(|port| port.width).sum::<usize>(), board.pins.len());
    assert!(top.source.contains("assign irq_n = ~core_irq;"));
    assert!(top.source.contains(".CLKI_DIV(2), .CLKFB_DIV(1)"));
}

#[test]
fn the_ice40_pll_is_exact_or_refused() {
    let top = board(Family::Ice40, 25_000_000, &[]).verilog(&options(Phy::Rgmii)).unwrap();
    assert!(top.source.contains(".DIVR(0), .DIVF(31), .DIVQ(4), .FILTER_RANGE(2)"));
    for clock_hz in [12_000_000, 0] {
        assert!(error(&board(Family::Ice40, clock_hz, &[]), Phy::Rgmii).contains("exactly 50 MHz"));
    }
}

#[test]
fn a_board_that_cannot_work_says_why() {
    let good = board(Family::Ecp5, 25_000_000, &[]);
    assert!(error(&good, Phy::Rmii).contains("reference clock"));
    assert!(error(&good, Phy::Mii).contains("only RGMII"));
    assert!(
        error(&Board { link: LinkSource::Mdio, ..good.clone() }, Phy::Rgmii).contains("addresses")
    );
    assert!(
        error(&Board { link: LinkSource::Pin, ..good.clone() }, Phy::Rgmii)
            .ends_with("for p1_link")
    );
    assert!(
        error(&Board { mdio: Some(Mdio::new([0, 1])), ..good.clone() }, Phy::Rgmii)
            .ends_with("for mdc")
    );
    assert!(
        error(&Board { mdio: Some(Mdio::new([0, 32])), ..good }, Phy::Rgmii).contains("up to 31")
    );
    assert!(
        error(&board(Family::Ecp5, 25_000_000, &["ts3"]), Phy::Rgmii)
            .contains("no pin ts3; it can have clk")
    );
}

#[test]
fn two_phys_of_one_address_need_a_line_each() {
    let with =
        |pins| Board { mdio: Some(Mdio::new([1, 1])), ..board(Family::Ecp5, 25_000_000, pins) };
    assert!(error(&with(&["mdc", "mdio"]), Phy::Rgmii).contains("different addresses"));
    with(&["p1_mdc", "p1_mdio", "p2_mdc", "p2_mdio"]).verilog(&options(Phy::Rgmii)).unwrap();
}
