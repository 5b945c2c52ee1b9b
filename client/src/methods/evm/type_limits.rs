//! Bounds on typed data, checked before it is hashed. Types that each hold the next one twice grow
//! exponentially when expanded, and a long chain of them would overflow the stack.

use std::collections::BTreeMap;

use pairwire_proto::rpc::RpcError;
use serde::Deserialize;
use serde_json::Value;

use super::invalid;

const MAX_TYPES: usize = 64;
const MAX_DEFINITION_BYTES: usize = 16 * 1024;
const MAX_NAME_BYTES: usize = 128;
const MAX_DEPTH: usize = 32;
const MAX_VALUES: usize = 4096;

#[derive(Deserialize)]
struct Field {
    name: String,
    #[serde(rename = "type")]
    kind: String,
}

type Types = BTreeMap<String, Vec<Field>>;

pub(super) fn check(typed_data: &Value) -> Result<(), RpcError> {
    let types =
        Types::deserialize(&typed_data["types"]).map_err(|_| invalid("unreadable types"))?;
    let primary = typed_data["primaryType"].as_str().filter(|name| types.contains_key(*name));
    let primary = primary.ok_or_else(|| invalid("primaryType is not among the types"))?;
    let fields = || types.values().flatten();
    let kinds = || types.keys().chain(fields().map(|field| &field.kind));
    let names = || kinds().chain(fields().map(|field| &field.name));
    // Punctuation in a name could make one type's definition hash like another's.
    if names().any(|name| name.contains(['(', ')', ','])) || kinds().any(|kind| kind.contains(' '))
    {
        return Err(invalid("a name in the types holds a bracket, a comma or a space"));
    }
    let fits = types.len() <= MAX_TYPES
        && names().all(|name| name.len() <= MAX_NAME_BYTES)
        && names().map(String::len).sum::<usize>() <= MAX_DEFINITION_BYTES
        && [primary, "EIP712Domain"]
            .iter()
            .all(|root| expands(&types, root, 0, &mut { MAX_VALUES }))
        && count_values(&typed_data["message"]) + count_values(&typed_data["domain"]) <= MAX_VALUES;
    fits.then_some(()).ok_or_else(|| {
        let limits = format!(
            "typed data may have {MAX_TYPES} types in {MAX_DEFINITION_BYTES} bytes, names of \
             {MAX_NAME_BYTES} bytes, {MAX_DEPTH} levels, {MAX_VALUES} values and no type within itself"
        );
        RpcError::new(RpcError::LIMIT_EXCEEDED, limits)
    })
}

/// Whether the type can be written out in full within the budget of fields.
fn expands(types: &Types, kind: &str, depth: usize, budget: &mut usize) -> bool {
    let depth = depth + 1 + kind.matches('[').count();
    if depth > MAX_DEPTH || *budget == 0 {
        return false;
    }
    *budget -= 1;
    let fields = kind.split('[').next().and_then(|name| types.get(name));
    fields.into_iter().flatten().all(|field| expands(types, &field.kind, depth, budget))
}

fn count_values(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(count_values).sum(),
        Value::Object(fields) => fields.values().map(count_values).sum(),
        _ => 0,
    }
}
