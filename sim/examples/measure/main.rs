//! Measurements on the simulator. Each module holds one, and a short version of it as a test.
//!
//! `cargo run --release -p sercore-sim --example measure -- --help`

mod dma;
mod forwarding;
mod images;
mod jitter;
mod loopback;
mod rig;
mod speed;
mod sync;
mod uc;

use clap::Parser;
use sercore_files::units::parse_time;
use sercore_hdl::Phy;

#[derive(Debug, Parser)]
enum Measurement {
    /// A slave's delay from pin to pin, on RMII and MII
    Forwarding,
    /// The time from the link signal to loopback
    Loopback,
    /// The spread of CON_CLK, with oscillators 100 ppm off and cables of 1 to 100 m
    Sync {
        #[command(flatten)]
        setup: sync::Setup,
        /// Each seed gives other oscillators, PHYs and cable pairs
        #[arg(long, default_value = "1", value_delimiter = ',')]
        seeds: Vec<u64>,
    },
    /// The jitter of the master's MSTs while its host does its worst
    Jitter {
        #[arg(long, default_value_t = 2000)]
        cycles: usize,
    },
    /// Looks for torn and stale images while both hosts keep no time
    Images {
        #[arg(long, default_value_t = 10_000)]
        cycles: u64,
    },
    /// A master with DMA: its register accesses and latency, then torn and stale images
    Dma {
        #[arg(long, default_value_t = 66)]
        drives: u16,
        #[arg(long, default_value_t = 10_000)]
        cycles: u64,
    },
    /// The throughput of a saturated UC channel, and what it does to the telegrams
    Uc {
        #[arg(long, default_value_t = 200)]
        cycles: u64,
    },
    /// Node-clocks per second of the RTL engine
    Speed,
    /// The software engine with 3, 51 and 511 slaves
    Scale,
}

fn cycle_time(text: &str) -> Result<u32, String> {
    let ns = parse_time(text).map_err(|error| error.to_string())?;
    ns.try_into().map_err(|_| "the longest cycle is 65 ms".into())
}

fn main() {
    match Measurement::parse() {
        Measurement::Forwarding => {
            for phy in [Phy::Rmii, Phy::Mii] {
                println!("{phy:?}: {}", forwarding::measure(phy, 40));
            }
        }
        Measurement::Loopback => println!("{}", loopback::measure()),
        Measurement::Sync { setup, seeds } => {
            seeds.into_iter().for_each(|seed| println!("{}", sync::measure(setup, seed)));
        }
        Measurement::Jitter { cycles } => {
            for cycle_ns in [31_250, 62_500, 250_000] {
                println!("{}", jitter::measure(cycle_ns, cycles));
            }
        }
        Measurement::Images { cycles } => {
            println!("{}", images::measure(sercore_sim::Engine::Rtl, cycles));
        }
        Measurement::Dma { drives, cycles } => {
            println!("{}", dma::steady(drives, 100));
            println!("{}", dma::images(cycles));
        }
        Measurement::Uc { cycles } => {
            for load in uc::measure(sercore_sim::Engine::Rtl, 3, cycles) {
                println!("{load}");
            }
        }
        Measurement::Speed => speed::rtl(),
        Measurement::Scale => speed::soft(),
    }
}
