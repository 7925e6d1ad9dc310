//! Runs the user's code in a child process, so that an abort or a crash is only a result.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A call that takes this many seconds is taken to hang.
const PATIENCE: u32 = 60;

/// `None` if the child dies. Unless `loud`, what it prints on the way is dropped.
pub fn in_child<T: Serialize + DeserializeOwned>(loud: bool, work: impl FnOnce() -> T) -> Option<T> {
    in_child_until(loud, |finish| finish(work()))
}

/// As [`in_child`], but the child ends wherever the work calls the function that it is given.
pub fn in_child_until<T: Serialize + DeserializeOwned>(
    loud: bool,
    work: impl FnOnce(&dyn Fn(T)),
) -> Option<T> {
    let (mut reader, writer) = std::io::pipe().ok()?;
    let null = std::fs::File::create("/dev/null").ok().filter(|_| !loud);
    // SAFETY: the driver has one thread, so the child may do anything; it never returns from here.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: plain system calls on the child's own descriptors and limits.
        unsafe {
            libc::alarm(PATIENCE);
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            null.iter().for_each(|null| {
                // A Rust kernel's panic would otherwise spend long on a backtrace that nobody sees.
                libc::unsetenv(c"RUST_BACKTRACE".as_ptr());
                [1, 2].into_iter().for_each(|stream| _ = libc::dup2(null.as_raw_fd(), stream))
            });
        }
        let finish = |result: T| {
            _ = postcard::to_allocvec(&Some(result)).map(|bytes| (&writer).write_all(&bytes));
            leave_child()
        };
        _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&finish)));
        leave_child()
    }
    drop(writer);
    let mut bytes = Vec::new();
    let received = reader.read_to_end(&mut bytes);
    // SAFETY: waits for our own child, if there is one.
    unsafe { libc::waitpid(child, std::ptr::null_mut(), 0) };
    // A child that the kernel made exit has sent nothing, which is not even `Some(())`.
    received.ok().and_then(|_| postcard::from_bytes::<Option<T>>(&bytes).ok()?)
}

pub fn leave_child() -> ! {
    // SAFETY: leaves without running the parent's destructors, which would delete its files.
    unsafe { libc::_exit(0) }
}
