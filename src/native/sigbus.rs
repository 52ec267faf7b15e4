//! Keeps the process alive when an access to a mapped state file raises SIGBUS.
//!
//! The kernel raises SIGBUS if the file has been truncated to zero length, or if a full copy-on-write disk cannot
//! allocate a block for it. By default, that kills the process. This module's handler maps a page of zeros over the
//! file's page instead. The counter then reads a value below its `own_position` and issues no IDs, and the
//! TypeScript side reopens the file or reports an error. Any other SIGBUS is forwarded to the previous handler.
//!
//! Node replaces this handler with its own when a program adds a SIGBUS listener, as NestJS does, and with the default
//! action when the listener is removed. Node's handler only records the signal and returns, so the faulting instruction
//! would be retried forever. `restore_handler` reinstalls this module's handler.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

/// The smallest page size of any supported system, so every mapping is aligned to it.
const PAGE_SIZE: usize = 4096;

/// The addresses of the guarded pages, with 0 in each vacant entry. The list only grows, and reading it takes no lock
/// and allocates nothing, so the signal handler may do so.
static PAGES: boxcar::Vec<AtomicUsize> = boxcar::Vec::new();
/// The action that `on_signal` replaced, or null before `on_signal` is first installed. Each value is leaked, because
/// a running signal handler may be reading it.
static PREVIOUS_ACTION: AtomicPtr<libc::sigaction> = AtomicPtr::new(null_mut());

/// Registers one page with the SIGBUS handler until the guard is dropped.
pub struct Guard(usize);

impl Guard {
    pub fn new(page: *mut u8) -> Self {
        install_handler_if(|current| PREVIOUS_ACTION.load(SeqCst).is_null() || ignores_fault_address(current));
        let address = page as usize;
        let reused = PAGES.iter().find(|(_, entry)| entry.compare_exchange(0, address, SeqCst, SeqCst).is_ok());
        Self(reused.map_or_else(|| PAGES.push(address.into()), |(index, _)| index))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        PAGES[self.0].store(0, SeqCst);
    }
}

/// Reinstalls the handler if it has been replaced by an action that ignores the fault address.
pub fn restore_handler() {
    install_handler_if(|current| !PREVIOUS_ACTION.load(SeqCst).is_null() && ignores_fault_address(current));
}

/// Returns true for the default action, for `SIG_IGN`, and for a handler that does not receive the fault address.
///
/// Such an action can neither fix a fault nor forward it, so it has to be replaced. A handler that does receive the
/// address is expected to forward the faults that it does not own, as `on_signal` does. Replacing that handler would
/// make the two handlers forward to each other forever.
fn ignores_fault_address(action: &libc::sigaction) -> bool {
    action.sa_flags & libc::SA_SIGINFO == 0 || matches!(action.sa_sigaction, libc::SIG_DFL | libc::SIG_IGN)
}

fn install_handler_if(should_replace: impl Fn(&libc::sigaction) -> bool) {
    static INSTALL_LOCK: Mutex<()> = Mutex::new(());
    if !should_replace(&current_action()) {
        return;
    }
    let _lock = INSTALL_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
    // Another thread may have installed the handler while this thread waited for the lock.
    let current = current_action();
    if !should_replace(&current) {
        return;
    }
    PREVIOUS_ACTION.store(Box::leak(Box::new(current)), SeqCst);
    // SAFETY: A zeroed `sigaction` is valid, `action` is a live local, and `on_signal` has the signature that
    // `SA_SIGINFO` requires. The addon is never unloaded, so `on_signal` stays callable.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, null_mut());
    }
}

fn current_action() -> libc::sigaction {
    // SAFETY: A zeroed `sigaction` is valid. The new action is null, so the call only writes to `current`.
    unsafe {
        let mut current = std::mem::zeroed();
        libc::sigaction(libc::SIGBUS, std::ptr::null(), &mut current);
        current
    }
}

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: The handler is installed with `SA_SIGINFO`, so the kernel passes a valid `siginfo_t`.
    let fault_address = unsafe { (*info).si_addr() } as usize;
    let page = fault_address & !(PAGE_SIZE - 1);
    if page != 0 && PAGES.iter().any(|(_, entry)| entry.load(SeqCst) == page) {
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
        // SAFETY: The page belongs to a live `StateFile` of the faulting thread. That `StateFile` accesses the page only
        // through atomics, so the contents may change, and it unmaps the replacement page when it is dropped.
        if unsafe { libc::mmap(page as *mut c_void, PAGE_SIZE, protection, flags, -1, 0) } != libc::MAP_FAILED {
            return;
        }
    }

    // SAFETY: The pointer is null or points to a leaked value, which is never freed or modified.
    let previous = unsafe { PREVIOUS_ACTION.load(SeqCst).as_ref() };
    type SigInfoHandler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    type PlainHandler = extern "C" fn(c_int);
    // SAFETY: `signal` and `raise` are async-signal-safe, and the previous handler is called with the signature that
    // its own flags declare.
    unsafe {
        match previous.map(|action| (action.sa_sigaction, action.sa_flags)) {
            None | Some((libc::SIG_DFL | libc::SIG_IGN, _)) => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            Some((handler, flags)) if flags & libc::SA_SIGINFO != 0 => {
                std::mem::transmute::<usize, SigInfoHandler>(handler)(signal, info, context);
            }
            Some((handler, _)) => std::mem::transmute::<usize, PlainHandler>(handler)(signal),
        }
    }
}
