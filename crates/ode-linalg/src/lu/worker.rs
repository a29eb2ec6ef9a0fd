//! A second thread that stays for the whole run, since starting one takes as long as a solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long a thread spins before it sleeps. This spans the caller's work between two solves of
/// a system so small that the time to wake would matter.
const SPIN: Duration = Duration::from_micros(500);

/// Work that owns its data, and so can be done by either thread.
pub(super) trait Job: Send + 'static {
    /// Does what has been asked for, unless that is done already.
    fn run(&mut self);
}

struct Shared<J> {
    job: Mutex<J>,
    is_called: AtomicBool,
    is_dismissed: AtomicBool,
}

/// A job, with a thread that may run it.
pub(super) struct Worker<J> {
    shared: Arc<Shared<J>>,
    thread: Option<JoinHandle<()>>,
}

/// Polls for a short while.
fn spin<T>(mut poll: impl FnMut() -> Option<T>) -> Option<T> {
    let mut start = None;
    loop {
        let found = poll();
        if found.is_some() || start.get_or_insert_with(Instant::now).elapsed() > SPIN {
            return found;
        }
        std::hint::spin_loop();
    }
}

impl<J: Job> Shared<J> {
    fn lock(&self) -> MutexGuard<'_, J> {
        spin(|| self.job.try_lock().ok())
            .unwrap_or_else(|| self.job.lock().expect("a kernel does not panic"))
    }

    fn serve(&self) {
        while !self.is_dismissed.load(Ordering::Acquire) {
            match spin(|| self.is_called.load(Ordering::Acquire).then_some(())) {
                Some(()) => {
                    self.is_called.swap(false, Ordering::AcqRel);
                    // If the owner holds the job, it will run it or call again.
                    if let Ok(mut job) = self.job.try_lock() {
                        job.run();
                    }
                }
                None => thread::park(),
            }
        }
    }
}

impl<J: Job> Worker<J> {
    /// Takes the job. Without a thread, whether by choice or because the system refuses one,
    /// [`finish`](Self::finish) does all the work.
    pub fn new(job: J, has_thread: bool) -> Self {
        let (is_called, is_dismissed) = Default::default();
        let shared = Arc::new(Shared { job: Mutex::new(job), is_called, is_dismissed });
        let served = Arc::clone(&shared);
        let spawn = || thread::Builder::new().name("odekit".into()).spawn(move || served.serve());
        Self { shared, thread: has_thread.then(spawn).and_then(Result::ok) }
    }

    /// The job, to say what it is to do.
    pub fn job(&self) -> MutexGuard<'_, J> {
        self.shared.lock()
    }

    /// Asks the thread to run the job.
    pub fn call(&self) {
        if let Some(thread) = &self.thread {
            self.shared.is_called.store(true, Ordering::Release);
            thread.thread().unpark();
        }
    }

    /// The job, done. If the thread has not come to it, as on a busy machine, it is done here.
    pub fn finish(&self) -> MutexGuard<'_, J> {
        let mut job = self.job();
        job.run();
        job
    }
}

impl<J> Drop for Worker<J> {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.shared.is_dismissed.store(true, Ordering::Release);
            self.shared.is_called.store(true, Ordering::Release);
            thread.thread().unpark();
            // A panic of the thread has poisoned the job, and was raised from there.
            let _ = thread.join();
        }
    }
}
