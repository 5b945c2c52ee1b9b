//! The relay as its clients and operators meet it: real processes on loopback.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "helpers of tests")]

mod dialects;
mod wire;
