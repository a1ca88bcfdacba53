//! Locking that outlasts a panic elsewhere.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Every critical section in this crate leaves its data usable, so one failed request must not
/// take all later ones with it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
