//! Turns bytes from a client into messages, holding nothing between them.

use std::io::Cursor;

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{CloseCode, Control, Data, OpCode};

use crate::socket::{End, Incoming};

const MAX_HEADER_BYTES: usize = 14;
const MAX_CONTROL_BYTES: u64 = 125;

pub(super) enum Item {
    Message(Incoming),
    Ping(Vec<u8>),
    Close,
    /// A pong, or a fragment that is not the last.
    Other,
}

pub(super) struct Decoder {
    max_message: usize,
    header: [u8; MAX_HEADER_BYTES],
    header_len: usize,
    frame: Option<Frame>,
    /// Whether the message under way is text, if one is under way.
    is_text: Option<bool>,
    message: Vec<u8>,
    control: Vec<u8>,
}

struct Frame {
    opcode: OpCode,
    is_final: bool,
    /// Turned so that it lines up with the next byte.
    mask: [u8; 4],
    remaining: usize,
}

impl Decoder {
    pub fn new(max_message: usize) -> Self {
        let (header, message, control) = Default::default();
        Self { max_message, header, header_len: 0, frame: None, is_text: None, message, control }
    }

    /// The bytes so far of a message that is under way.
    pub fn unfinished(&self) -> Option<usize> {
        self.is_text.map(|_| self.message.len())
    }

    /// The most that the message under way can grow to.
    pub fn expected(&self) -> usize {
        match self.frame {
            Some(Frame { opcode: OpCode::Data(_), is_final: true, remaining, .. }) => {
                self.message.len() + remaining
            }
            _ => self.max_message,
        }
    }

    /// Consumes `input` up to the end of the next frame, or all of it if no frame ends there.
    pub fn feed(&mut self, input: &mut &[u8]) -> Result<Option<Item>, End> {
        let mut frame = match self.frame.take() {
            Some(frame) => frame,
            None => match self.read_header(input)? {
                Some((header, length)) => self.begin(&header, length)?,
                None => return Ok(None),
            },
        };
        let (chunk, rest) = input.split_at(frame.remaining.min(input.len()));
        *input = rest;
        let is_data = matches!(frame.opcode, OpCode::Data(_));
        let body = if is_data { &mut self.message } else { &mut self.control };
        append_unmasked(body, chunk, frame.mask);
        frame.mask.rotate_left(chunk.len() % 4);
        frame.remaining -= chunk.len();
        if frame.remaining > 0 {
            self.frame = Some(frame);
            return Ok(None);
        }
        self.complete(&frame).map(Some)
    }

    fn read_header(&mut self, input: &mut &[u8]) -> Result<Option<(FrameHeader, u64)>, End> {
        let known = self.header_len;
        let added = input.len().min(MAX_HEADER_BYTES - known);
        self.header[known..known + added].copy_from_slice(&input[..added]);
        let mut cursor = Cursor::new(&self.header[..known + added]);
        let header = FrameHeader::parse(&mut cursor).map_err(|_| End::ProtocolError)?;
        let used = if header.is_some() { cursor.position() as usize - known } else { added };
        self.header_len = if header.is_some() { 0 } else { known + added };
        *input = &input[used..];
        Ok(header)
    }

    fn begin(&mut self, header: &FrameHeader, length: u64) -> Result<Frame, End> {
        let is_plain = !(header.rsv1 || header.rsv2 || header.rsv3);
        let mask = header.mask.filter(|_| is_plain).ok_or(End::ProtocolError)?;
        let remaining = usize::try_from(length).map_err(|_| End::TooLarge)?;
        match (header.opcode, self.is_text) {
            (OpCode::Control(_), _) if header.is_final && length <= MAX_CONTROL_BYTES => {}
            (OpCode::Data(_), _) if remaining > self.max_message - self.message.len() => {
                return Err(End::TooLarge);
            }
            (OpCode::Data(Data::Continue), Some(_)) => {}
            (OpCode::Data(kind @ (Data::Text | Data::Binary)), None) => {
                self.is_text = Some(kind == Data::Text);
                self.message.reserve_exact(remaining);
            }
            _ => return Err(End::ProtocolError),
        }
        Ok(Frame { opcode: header.opcode, is_final: header.is_final, mask, remaining })
    }

    fn complete(&mut self, frame: &Frame) -> Result<Item, End> {
        let control = std::mem::take(&mut self.control);
        Ok(match frame.opcode {
            OpCode::Control(Control::Ping) => Item::Ping(control),
            OpCode::Control(Control::Close) => check_goodbye(&control).map(|()| Item::Close)?,
            OpCode::Data(_) if frame.is_final => {
                let is_text = self.is_text.take() == Some(true);
                let bytes = std::mem::take(&mut self.message).into_boxed_slice();
                if is_text && str::from_utf8(&bytes).is_err() {
                    return Err(End::BadText);
                }
                Item::Message(Incoming { bytes: bytes.into(), is_text })
            }
            _ => Item::Other,
        })
    }
}

fn check_goodbye(body: &[u8]) -> Result<(), End> {
    match body.split_first_chunk() {
        None if body.is_empty() => Ok(()),
        Some((code, reason)) if CloseCode::from(u16::from_be_bytes(*code)).is_allowed() => {
            str::from_utf8(reason).map(drop).map_err(|_| End::BadText)
        }
        _ => Err(End::ProtocolError),
    }
}

fn append_unmasked(body: &mut Vec<u8>, masked: &[u8], mask: [u8; 4]) {
    let start = body.len();
    body.extend_from_slice(masked);
    let (words, tail) = body[start..].as_chunks_mut::<4>();
    let key = u32::from_ne_bytes(mask);
    for word in words {
        *word = (u32::from_ne_bytes(*word) ^ key).to_ne_bytes();
    }
    tail.iter_mut().zip(mask).for_each(|(byte, key)| *byte ^= key);
}
