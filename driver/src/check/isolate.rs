//! Runs the user's code in a child process, so that an abort or a crash is only a result.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;

/// A call that takes this many seconds is taken to hang.
const PATIENCE: u32 = 60;

/// `None` if the child dies. Unless `loud`, what it prints on the way is dropped.
pub fn in_child(loud: bool, work: impl FnOnce() -> Vec<f64>) -> Option<Vec<f64>> {
    let (mut reader, mut writer) = std::io::pipe().ok()?;
    let null = std::fs::File::create("/dev/null").ok().filter(|_| !loud);
    // SAFETY: the driver has one thread, so the child may do anything; it never returns from here.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: plain system calls on the child's own descriptors and limits.
        unsafe {
            libc::alarm(PATIENCE);
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            null.iter().for_each(|null| {
                [1, 2].into_iter().for_each(|stream| _ = libc::dup2(null.as_raw_fd(), stream))
            });
        }
        let sent = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let bytes: Vec<u8> = work().into_iter().flat_map(f64::to_ne_bytes).chain([1]).collect();
            writer.write_all(&bytes)
        }));
        // SAFETY: leaves without running the parent's destructors, which would delete its files.
        unsafe { libc::_exit(sent.is_err().into()) }
    }
    drop(writer);
    let mut bytes = Vec::new();
    let received = reader.read_to_end(&mut bytes);
    // SAFETY: waits for our own child, if there is one.
    unsafe { libc::waitpid(child, std::ptr::null_mut(), 0) };
    // The last byte tells a finished child from one that the kernel made exit.
    let (values, end) = bytes.as_chunks::<8>();
    (received.is_ok() && end == [1]).then(|| values.iter().copied().map(f64::from_ne_bytes).collect())
}
