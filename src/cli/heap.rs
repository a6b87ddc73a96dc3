//! Tunes glibc's allocator, which holds for the whole process and so is for the command line alone.
//! Left as it is, it costs a worker thread one system call and one page fault for each 4 KiB:
//! nearly half the time of `typecheck`.

pub use system::{grow_in_large_steps, start_on_huge_pages};

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    const STEP_BYTES: libc::c_int = 16 << 20;
    const HUGE_PAGE_BYTES: usize = 2 << 20;
    /// Within the first step, so that the block comes from the thread's own heap.
    const HUGE_PAGES: usize = 6;

    /// To be called before the worker thread starts.
    pub fn grow_in_large_steps() {
        // SAFETY: `mallopt` takes no pointer, and no other thread runs yet.
        unsafe {
            libc::mallopt(libc::M_TOP_PAD, STEP_BYTES);
            // Setting the step also fixes the size from which a block is mapped by itself, at a
            // mere 128 KiB.
            libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        }
    }

    /// Asks for huge pages under the calling thread's next allocations. A system without them
    /// ignores it.
    pub fn start_on_huge_pages() {
        // SAFETY: the advice covers only the block and changes no contents, and nothing else points
        // into the block.
        unsafe {
            let block = libc::malloc((HUGE_PAGES + 1) * HUGE_PAGE_BYTES).cast::<u8>();
            if !block.is_null() {
                let unaligned = block.addr().next_multiple_of(HUGE_PAGE_BYTES) - block.addr();
                libc::madvise(
                    block.add(unaligned).cast(),
                    HUGE_PAGES * HUGE_PAGE_BYTES,
                    libc::MADV_HUGEPAGE,
                );
                // The part before the first huge page stays taken, and untouched.
                std::hint::black_box(libc::realloc(block.cast(), unaligned.max(1)));
            }
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod system {
    pub fn grow_in_large_steps() {}

    pub fn start_on_huge_pages() {}
}
