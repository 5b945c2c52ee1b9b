//! Reads a frame's fields, failing where `Buf` would panic.

use bytes::{Buf, Bytes};

/// Bytes that are not a frame.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The frame ends inside a field.
    #[error("the frame is cut short")]
    Truncated,
    /// The first byte names no frame of this version.
    #[error("unknown frame type {0:#04x}")]
    UnknownType(u8),
    /// The seat is neither 0 nor 1.
    #[error("unknown seat {0}")]
    UnknownSeat(u8),
}

pub(super) struct Reader(pub(super) Bytes);

impl Reader {
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], FrameError> {
        let mut field = [0; N];
        self.0.try_copy_to_slice(&mut field).map_err(|_| FrameError::Truncated)?;
        Ok(field)
    }

    pub(super) fn u8(&mut self) -> Result<u8, FrameError> {
        self.array().map(u8::from_be_bytes)
    }

    pub(super) fn u32(&mut self) -> Result<u32, FrameError> {
        self.array().map(u32::from_be_bytes)
    }

    pub(super) fn u64(&mut self) -> Result<u64, FrameError> {
        self.array().map(u64::from_be_bytes)
    }

    pub(super) fn rest(self) -> Bytes {
        self.0
    }
}
