//! Frames on their way to a client. Small ones share a buffer and a write; a large payload is
//! written from where it lies. Once all has left, nothing stays allocated.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::AsyncWrite;
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::OpCode;

const LARGEST_COPY: usize = 8 * 1024;
/// Fits a usual message and its confirmation without growing.
const FIRST_CAPACITY: usize = 1000;
const SLICES_PER_WRITE: usize = 8;

#[derive(Default)]
pub(super) struct Output {
    /// These go first.
    chunks: VecDeque<Bytes>,
    tail: Vec<u8>,
    len: usize,
    /// TLS may still hold bytes that it has accepted.
    needs_flush: bool,
}

impl Output {
    pub fn len(&self) -> usize {
        self.len.max(usize::from(self.needs_flush))
    }

    /// Queues one frame, made of `parts` and then `payload`.
    pub fn push(&mut self, opcode: OpCode, parts: &[&[u8]], payload: Bytes) {
        let length = parts.iter().map(|part| part.len()).sum::<usize>() + payload.len();
        let header = FrameHeader { opcode, ..FrameHeader::default() };
        self.len += header.len(length as u64) + length;
        if self.tail.is_empty() {
            self.tail.reserve(FIRST_CAPACITY);
        }
        // Writing to a `Vec` cannot fail.
        let _ = header.format(length as u64, &mut self.tail);
        parts.iter().for_each(|part| self.tail.extend_from_slice(part));
        if payload.len() <= LARGEST_COPY {
            self.tail.extend_from_slice(&payload);
        } else {
            self.seal_tail();
            self.chunks.push_back(payload);
        }
    }

    pub fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        mut stream: Pin<&mut impl AsyncWrite>,
    ) -> Poll<io::Result<()>> {
        while self.len > 0 {
            let written = ready!(if self.chunks.is_empty() {
                stream.as_mut().poll_write(cx, &self.tail)
            } else {
                let mut pieces = self.chunks.iter().map(|chunk| &chunk[..]).chain([&self.tail[..]]);
                let slices: [IoSlice; SLICES_PER_WRITE] =
                    std::array::from_fn(|_| IoSlice::new(pieces.next().unwrap_or_default()));
                stream.as_mut().poll_write_vectored(cx, &slices)
            })?;
            if written == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            self.advance(written);
        }
        ready!(stream.poll_flush(cx))?;
        self.needs_flush = false;
        Poll::Ready(Ok(()))
    }

    fn advance(&mut self, mut written: usize) {
        self.len -= written;
        if self.len == 0 {
            *self = Self { needs_flush: true, ..Self::default() };
            return;
        }
        while let Some(chunk) = self.chunks.pop_front_if(|chunk| chunk.len() <= written) {
            written -= chunk.len();
        }
        if self.chunks.is_empty() {
            self.seal_tail();
        }
        if let Some(chunk) = self.chunks.front_mut() {
            chunk.advance(written);
        }
    }

    fn seal_tail(&mut self) {
        self.chunks.push_back(std::mem::take(&mut self.tail).into());
    }
}
