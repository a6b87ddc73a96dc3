//! Keeps a run or a search from taking all of the computer's memory.

/// Between two looks at the system's figure.
const WORK_PER_LOOK: u64 = 1 << 15;

pub struct Gauge {
    bound: u64,
    peak_at_start: u64,
    next_look: u64,
}

impl Gauge {
    pub fn new(bound: u64) -> Self {
        Self { bound, peak_at_start: system::peak(), next_look: 0 }
    }

    /// 2 GiB, or a third of what this process can have.
    pub fn default_bound() -> u64 {
        (system::available() / 3).min(2 << 30)
    }

    /// `counted` is what the caller knows that it holds. The model's own values show only in the system's figure.
    pub fn is_exceeded(&mut self, work: u64, counted: u64) -> bool {
        if work < self.next_look {
            return counted > self.bound;
        }
        self.next_look = work + WORK_PER_LOOK;
        counted.max(system::peak().saturating_sub(self.peak_at_start)) > self.bound
    }
}

#[cfg(unix)]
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

    pub fn available() -> u64 {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `getrlimit` writes only to `limit`, and `sysconf` takes no pointer.
        let (pages, page_size) = unsafe {
            libc::getrlimit(libc::RLIMIT_AS, &mut limit);
            (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE))
        };
        let physical = if pages > 0 && page_size > 0 { pages as u64 * page_size as u64 } else { u64::MAX };
        (limit.rlim_cur as u64).min(physical)
    }
}

#[cfg(not(unix))]
mod system {
    pub fn peak() -> u64 {
        0
    }

    pub fn available() -> u64 {
        u64::MAX
    }
}
