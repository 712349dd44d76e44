//! A real machine's telegrams. They were stored without times, so those are the written ones.

use sercore_capture::Level;
use sercore_protocol::fibre::{Rate, line};

use super::signal::{self, Probe};
use super::{decoded, recorded, transfers};
use crate::{addresses, texts};

/// As the machine was recorded.
const PROBE: Probe = Probe::new(Rate::Mbit2, 12_000_000);

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn each_recorded_telegram_is_coded_as_we_would() {
    let ours =
        recorded::start_up_bytes().into_iter().map(|bytes| Vec::from_iter(line::bits(&bytes)));
    assert!(ours.eq(recorded::start_up_bits()));
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn a_real_masters_start_up_is_followed_to_cp4() {
    let mut zero = 0;
    let placed = recorded::start_up_bits().into_iter().map(|bits| {
        let is_mst = bits.len() <= 50;
        zero += if is_mst { 4_000 } else { 0 };
        (if is_mst { zero - bits.len() } else { zero + 2 * 1_782 }, bits)
    });
    let analysis = decoded(PROBE.record(&signal::levels(placed)).vcd());
    assert_eq!((analysis.telegrams, analysis.bad_fcs, analysis.malformed), (9_632, 0, 0));
    assert_eq!((&analysis.phases[..], analysis.cycles), (&[0, 1, 2, 3, 4][..], 1_718));
    assert_eq!((addresses(&analysis), &analysis.startup_stopped), (vec![1, 2, 3, 4], &None));
    assert!(analysis.findings.iter().all(|finding| finding.level == Level::Note));
    assert_eq!(texts(&analysis), ["the master enables slave 3"]);
    for (address, t1, place) in [(1, 17, 1), (2, 111, 9), (3, 205, 17), (4, 299, 25)] {
        let all = transfers(&analysis, address);
        let of = |access| Vec::from_iter(all.iter().filter_map(|it| it.strip_prefix(access)));
        assert_eq!(of("read S-0-"), ["0003", "0004", "0088", "0096", "0005", "0090"]);
        let expected = format!(
            "0001 2000|0002 2000|0006 {t1}|0089 1782|0008 1965|0007 1773|0009 {place}|0010 32|\
             0015 0000.0000.0000.0111|0016 S-0-0011 S-0-0051 P-0-0019|0024 S-0-0036|\
             0099 3 (start)|0099 0 (cancel)|0127 3 (start)|0127 0 (cancel)|\
             0128 3 (start)|0128 0 (cancel)"
        );
        assert_eq!(of("write S-0-").join("|"), expected);
    }
    let counts = analysis.fibre.unwrap().slots.into_iter().map(|slot| slot.count);
    assert!(counts.eq([71, 8, 46, 1_177, 1_177, 1_859, 1_859, 1_717, 1_717]));
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn only_the_intact_ats_of_real_drives_have_a_right_fcs() {
    let analysis = decoded(PROBE.record(&recorded::return_levels().concat()).saleae());
    assert_eq!(recorded::intact_ats().len(), 17);
    assert_eq!((analysis.telegrams - analysis.bad_fcs, analysis.malformed), (17, 0));
    assert_eq!(addresses(&analysis), [1, 2, 3, 4]);
}
