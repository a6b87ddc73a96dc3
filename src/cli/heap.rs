//! Tunes the system's allocator, which holds for the whole process and so is for the command line alone.

/// By default glibc grows a worker thread's heap by one system call for each page.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn grow_in_large_steps() {
    const STEP_BYTES: libc::c_int = 16 << 20;
    // Setting the step also fixes the size from which a block is mapped by itself, at a mere 128 KiB.
    const MAPPED_BYTES: libc::c_int = 4 << 20;
    // SAFETY: `mallopt` takes no pointer, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, STEP_BYTES);
        libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED_BYTES);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn grow_in_large_steps() {}
