//! The Pairwire relay.
