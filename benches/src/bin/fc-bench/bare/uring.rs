//! Sending with io_uring: one system call for a batch, on a registered socket.

#![expect(unsafe_code, reason = "a submission lends the kernel raw pointers")]

use std::io::{self, IoSlice};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;

use io_uring::{IoUring, opcode, types};
use nix::sys::socket::{SockaddrIn, SockaddrLike};

use super::sender::{MAX_SENDS, Sender};

pub(super) struct Uring(IoUring);

impl Uring {
    pub(super) fn new(socket: &UdpSocket) -> io::Result<Self> {
        let ring = IoUring::builder()
            .setup_single_issuer()
            .setup_defer_taskrun()
            .build(MAX_SENDS as u32)?;
        ring.submitter().register_files(&[socket.as_raw_fd()])?;
        Ok(Self(ring))
    }
}

impl Sender for Uring {
    fn send(
        &mut self,
        payloads: &[[IoSlice<'_>; 1]],
        which: &[u8],
        recipients: &[Option<SockaddrIn>],
    ) -> io::Result<()> {
        let mut queue = self.0.submission();
        for (&index, to) in which.iter().zip(recipients.iter().flatten()) {
            let [payload] = &payloads[usize::from(index)];
            let entry = opcode::Send::new(types::Fixed(0), payload.as_ptr(), payload.len() as u32)
                .dest_addr(to.as_ptr())
                .dest_addr_len(to.len())
                .build();
            // SAFETY: the payload and the address are borrowed for this call, which returns only
            // when every entry has completed. The kernel reads nothing else.
            if unsafe { queue.push(&entry) }.is_err() {
                break;
            }
        }
        let mut pending = queue.len();
        drop(queue);
        let mut outcome = Ok(());
        while pending > 0 {
            if let Err(error) = self.0.submit_and_wait(pending)
                && error.kind() != io::ErrorKind::Interrupted
            {
                // Returning would free what the kernel may still read.
                eprintln!("io_uring: {error}");
                std::process::exit(1);
            }
            for completion in self.0.completion() {
                pending -= 1;
                if completion.result() < 0 {
                    outcome = Err(io::Error::from_raw_os_error(-completion.result()));
                }
            }
        }
        outcome
    }
}
