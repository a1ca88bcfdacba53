//! A client of the control API. It pipelines, so that it costs far less than the server does.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// Few enough that their answers fit a socket buffer.
const PIPELINE: usize = 32;

pub(super) struct Put {
    pub(super) path: String,
    pub(super) body: String,
}

pub(super) struct Connection {
    stream: TcpStream,
    host: String,
    unread: Vec<u8>,
}

impl Connection {
    pub(super) fn open(address: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(address).context("cannot reach the control API")?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(30)))?;
        Ok(Self {
            stream,
            host: address.to_string(),
            unread: Vec::new(),
        })
    }

    /// Sends requests in order, and shows `answered` the body of each answer.
    pub(super) fn put(
        &mut self,
        puts: &[Put],
        mut answered: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        for puts in puts.chunks(PIPELINE) {
            let mut requests = Vec::new();
            for Put { path, body } in puts {
                let (host, len) = (&self.host, body.len());
                write!(
                    requests,
                    "PUT {path} HTTP/1.1\r\nhost: {host}\r\n\
                     content-type: application/json\r\ncontent-length: {len}\r\n\r\n{body}"
                )?;
            }
            self.stream.write_all(&requests)?;
            for Put { path, .. } in puts {
                self.read_answer(&mut answered)
                    .with_context(|| format!("PUT {path}"))?;
            }
        }
        Ok(())
    }

    fn read_answer(&mut self, answered: impl FnOnce(&[u8]) -> Result<()>) -> Result<()> {
        loop {
            let mut headers = [httparse::EMPTY_HEADER; 16];
            let mut head = httparse::Response::new(&mut headers);
            if let httparse::Status::Complete(start) = head.parse(&self.unread)? {
                let mut headers = head.headers.iter();
                let length =
                    headers.find(|header| header.name.eq_ignore_ascii_case("content-length"));
                let length = str::from_utf8(length.context("no Content-Length")?.value)?;
                let end = start + length.parse::<usize>()?;
                if let Some(body) = self.unread.get(start..end) {
                    ensure!(
                        matches!(head.code, Some(200 | 201)),
                        "{}",
                        String::from_utf8_lossy(body)
                    );
                    answered(body)?;
                    self.unread.drain(..end);
                    return Ok(());
                }
            }
            let mut chunk = [0; 8192];
            let len = self.stream.read(&mut chunk)?;
            ensure!(len > 0, "the server closed the connection");
            self.unread.extend_from_slice(&chunk[..len]);
        }
    }
}
