//! The JSON inside the envelopes.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::caip::{AccountId, ChainId};
use crate::rpc::{Json, RpcError};
use crate::session::json::message_type;
use crate::session::{Capabilities, Metadata};

/// The wallet's answer to a proposal: `error`, or all the rest.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Verdict {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant: Option<Capabilities>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wallet: Option<Metadata>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accounts: Option<Vec<AccountId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain: Option<ChainId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<RpcError>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Message<'a> {
    Request(Request<'a>),
    Cancel(Cancel),
    Sync(Sync),
    Response(Response<'a>),
    State(WalletState<'a>),
    Event(Event),
    Close(Close),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request<'a> {
    pub id: u64,
    pub method: Cow<'a, str>,
    #[serde(default)]
    pub params: Cow<'a, Json>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chain: Option<ChainId>,
    pub ttl: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub open: Vec<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub open_ttl: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Cancel {
    pub id: u64,
    #[serde(default)]
    pub expired: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Sync {
    pub next: u64,
    #[serde(default)]
    pub open: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Response<'a> {
    pub id: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub result: Option<Cow<'a, Json>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Cow<'a, RpcError>>,
}

#[derive(Serialize, Deserialize)]
pub struct WalletState<'a> {
    pub accounts: Cow<'a, [AccountId]>,
    pub chain: ChainId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub name: String,
    #[serde(default)]
    pub data: Json,
}

#[derive(Serialize, Deserialize)]
pub struct Close {
    #[serde(default)]
    pub reason: String,
}

impl Message<'_> {
    pub fn parse(json: &[u8]) -> Option<Self> {
        match message_type(json)?.as_str() {
            "request" => serde_json::from_slice(json).map(Self::Request),
            "cancel" => serde_json::from_slice(json).map(Self::Cancel),
            "sync" => serde_json::from_slice(json).map(Self::Sync),
            "response" => serde_json::from_slice(json).map(Self::Response),
            "state" => serde_json::from_slice(json).map(Self::State),
            "event" => serde_json::from_slice(json).map(Self::Event),
            "close" => serde_json::from_slice(json).map(Self::Close),
            _ => return None,
        }
        .ok()
    }

    pub fn to_json(&self) -> Vec<u8> {
        // Every key is a string, so this cannot fail.
        serde_json::to_vec(self).unwrap_or_default()
    }
}
