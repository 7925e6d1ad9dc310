//! Tells the user why a compile is taking long.

use std::cell::Cell;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(1);

thread_local! {
    static FIRST_SEARCH: Instant = Instant::now();
    /// The percentage that is on the screen.
    static SHOWN: Cell<Option<u32>> = const { Cell::new(None) };
}

/// LLVM shows no progress of its own, so this is said in a pipe too.
pub fn announce_if_large(symbol: &str, steps: usize) {
    const LARGE: usize = 200_000;
    if steps > LARGE {
        _ = writeln!(
            std::io::stderr(),
            "crout: note: `{symbol}` comes to {steps} operations, so compiling it will take a while"
        );
    }
}

/// Shows how far a long search has come, on a terminal alone.
pub fn reporter() -> Option<fn(f64)> {
    let is_capable = std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    (is_capable && std::io::stderr().is_terminal()).then_some(report)
}

fn report(done: f64) {
    let percent =
        (done < 1.0 && FIRST_SEARCH.with(Instant::elapsed) > PATIENCE).then_some((100.0 * done) as u32);
    if SHOWN.replace(percent) != percent {
        let text =
            percent.map(|percent| format!("crout: searching for a plan, {percent}%")).unwrap_or_default();
        _ = write!(std::io::stderr(), "\r{text}\x1b[K");
    }
}
