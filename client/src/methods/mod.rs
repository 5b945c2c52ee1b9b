//! Method tables: for each chain family, which handler answers which name.

mod common;
mod evm;
mod message;
mod qrl;
mod solana;

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use pairwire_proto::rpc::{Answer, Json, RpcError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Family;
use crate::service::Call;

/// The methods of one CAIP-2 namespace. Start from a built-in table or an empty one; a name that is
/// added again replaces its handler.
///
/// ```
/// use pairwire_client::service::{Call, Review, Table};
/// use pairwire_client::signer::Payload;
///
/// let table = Table::solana().method("acme_signTicket", |call: Call, (who, seat): (String, u32)| async move {
///     let account = call.account(&who)?;
///     let approved = call.approve(Review::new("Sign a ticket").field("Seat", seat).measured()).await?;
///     approved.sign(&account, &Payload::raw(format!("acme ticket {seat}"))).await
/// });
/// ```
#[derive(Clone)]
#[must_use]
pub struct Table {
    pub(crate) namespace: String,
    pub(crate) entries: BTreeMap<String, Entry>,
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) handler: Arc<dyn Fn(Call) -> BoxFuture<'static, Answer> + Send + Sync>,
    pub(crate) read_only: bool,
    pub(crate) needs: Needs,
}

/// What the wallet must have before it can promise a method.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    Nothing,
    Node,
    Handler,
}

impl Table {
    /// An empty table, for a chain family of your own.
    pub fn new(namespace: &str) -> Self {
        Self { namespace: namespace.to_owned(), entries: BTreeMap::new() }
    }

    /// The `eip155` table.
    pub fn evm() -> Self {
        evm::table()
    }

    /// The `solana` table.
    pub fn solana() -> Self {
        solana::table()
    }

    /// The `qrl` table. Its transaction and typed-data methods answer 4200 until given a handler.
    pub fn qrl() -> Self {
        qrl::table()
    }

    /// Adds a method that needs approval, which its handler gets from [`Call::approve`]. Such
    /// requests are handled one at a time in each session, in the order sent. Params that do not
    /// fit `P` are answered with -32602.
    pub fn method<P, R, F>(
        self,
        name: &str,
        handler: impl Fn(Call, P) -> F + Send + Sync + 'static,
    ) -> Self
    where
        P: DeserializeOwned,
        R: Serialize,
        F: Future<Output = Result<R, RpcError>> + Send + 'static,
    {
        self.with(name, Entry::new(handler, false))
    }

    /// Adds a method that needs no approval, and so waits behind no prompt.
    pub fn read_only<P, R, F>(
        self,
        name: &str,
        handler: impl Fn(Call, P) -> F + Send + Sync + 'static,
    ) -> Self
    where
        P: DeserializeOwned,
        R: Serialize,
        F: Future<Output = Result<R, RpcError>> + Send + 'static,
    {
        self.with(name, Entry::new(handler, true))
    }

    /// Adds a read-only method that goes to the chain's node as it is, within the session's rate.
    pub fn from_node(self, name: &str) -> Self {
        let pass_on = |call: Call, params: Json| async move { call.read_node(params).await };
        self.read_only(name, pass_on).needing(name, Needs::Node)
    }

    /// Takes a method out, so that it is neither granted nor answered.
    pub fn without(mut self, name: &str) -> Self {
        self.entries.remove(name);
        self
    }

    /// Every name in the table.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    /// Every name of the family: node methods passed on, the rest waiting for a handler.
    fn of(family: Family) -> Self {
        let unhandled = |call: Call, _: Json| async move {
            let message = format!("this wallet has no handler for {}", call.method());
            Err::<(), _>(RpcError::new(RpcError::UNSUPPORTED_METHOD, message))
        };
        let table =
            family.wallet_methods.iter().fold(Self::new(family.namespace), |table, name| {
                table.method(name, unhandled).needing(name, Needs::Handler)
            });
        family.node_methods.iter().fold(table, |table, name| table.from_node(name))
    }

    fn with(mut self, name: &str, entry: Entry) -> Self {
        self.entries.insert(name.to_owned(), entry);
        self
    }

    fn needing(mut self, name: &str, needs: Needs) -> Self {
        self.entries.entry(name.to_owned()).and_modify(|entry| entry.needs = needs);
        self
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table({}, {} methods)", self.namespace, self.entries.len())
    }
}

impl Entry {
    fn new<P, R, F>(handler: impl Fn(Call, P) -> F + Send + Sync + 'static, read_only: bool) -> Self
    where
        P: DeserializeOwned,
        R: Serialize,
        F: Future<Output = Result<R, RpcError>> + Send + 'static,
    {
        let handler = move |call: Call| -> BoxFuture<'static, Answer> {
            let params = call.params().decode().map_err(invalid);
            let answer = params.map(|params| handler(call, params));
            Box::pin(async move {
                let answer = answer?;
                Json::encode(&answer.await?)
                    .map_err(|_| RpcError::new(RpcError::INTERNAL, "the result is not JSON"))
            })
        };
        Self { handler: Arc::new(handler), read_only, needs: Needs::Nothing }
    }
}

/// -32602. A parser may quote its whole input, so the cause is cut short.
fn invalid(cause: impl Display) -> RpcError {
    RpcError::new(RpcError::INVALID_PARAMS, format!("invalid params: {:.300}", cause.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_table_holds_exactly_its_familys_names() {
        for table in [Table::evm(), Table::solana(), Table::qrl()] {
            let mut names: Vec<_> = Family::of(&table.namespace).unwrap().methods().collect();
            names.sort_unstable();
            assert_eq!(table.names().collect::<Vec<_>>(), names);
            let unhandled = table.entries.values().filter(|entry| entry.needs == Needs::Handler);
            assert_eq!(unhandled.count(), if table.namespace == "qrl" { 10 } else { 0 });
        }
    }
}
