//! Keeps a run or a search from taking all of the computer's memory.

use std::sync::OnceLock;

/// The work between two measurements of the memory that the process uses.
const WORK_PER_LOOK: u64 = 1 << 15;

pub struct MemoryGauge {
    bound: u64,
    peak_at_start: u64,
    next_look: u64,
}

impl MemoryGauge {
    pub fn new(bound: u64) -> Self {
        Self { bound, peak_at_start: system::peak(), next_look: 0 }
    }

    /// 2 GiB, or a third of what this process can have, which leaves room for a table to double.
    pub fn default_bound() -> u64 {
        static BOUND: OnceLock<u64> = OnceLock::new();
        *BOUND.get_or_init(|| (system::available() / 3).min(2 << 30))
    }

    /// Whether the bound is exceeded. `counted` is the memory that the caller knows it holds. The
    /// model's own values show only in what the system measures.
    pub fn is_exceeded(&mut self, work: u64, counted: u64) -> bool {
        if work < self.next_look {
            return counted > self.bound;
        }
        self.next_look = work + WORK_PER_LOOK;
        counted.max(system::peak().saturating_sub(self.peak_at_start)) > self.bound
    }
}

mod system {
    /// The most memory that this process has had resident, in bytes.
    pub fn peak() -> u64 {
        // SAFETY: zeroes are a valid `rusage`, and the call writes only to it.
        let usage = unsafe {
            let mut usage = std::mem::zeroed::<libc::rusage>();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage
        };
        usage.ru_maxrss as u64 * if cfg!(target_vendor = "apple") { 1 } else { 1024 }
    }

    #[allow(clippy::unnecessary_cast, reason = "`rlim_t` is not `u64` on every system")]
    pub fn available() -> u64 {
        let mut limit =
            libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `getrlimit` writes only to `limit`, and `sysconf` takes no pointer.
        let (pages, page_size) = unsafe {
            libc::getrlimit(libc::RLIMIT_AS, &mut limit);
            (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE))
        };
        let physical =
            if pages > 0 && page_size > 0 { pages as u64 * page_size as u64 } else { u64::MAX };
        // What is mapped already, such as a thread's large stack, counts against the address space.
        let mapped =
            first_number("/proc/self/statm").map_or(0, |pages| pages * page_size.max(0) as u64);
        let container = CONTAINER_LIMITS.into_iter().find_map(first_number).unwrap_or(u64::MAX);
        (limit.rlim_cur as u64).saturating_sub(mapped).min(physical).min(container)
    }

    /// Where a container sees its control group, in versions 2 and 1.
    const CONTAINER_LIMITS: [&str; 2] =
        ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

    #[expect(clippy::disallowed_methods, reason = "Linux tells these figures only through files")]
    fn first_number(path: &str) -> Option<u64> {
        std::fs::read_to_string(path).ok()?.split_whitespace().next()?.parse().ok()
    }
}
