//! What the dialects that pages reach over plain HTTP have in common.

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::MethodRouter;
use bytes::Bytes;

use crate::limits::Charge;

pub(super) const JSON: &str = "application/json";

/// Lets any page read the answers, refusals included. The gate decides which origins are served.
pub(super) fn with_cors(handlers: MethodRouter) -> MethodRouter {
    let preflight = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*, authorization"),
        (header::ACCESS_CONTROL_MAX_AGE, "7200"),
    ];
    let add_headers = |mut response: Response| async {
        response.headers_mut().extend([
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*")),
            (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
            (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        ]);
        response
    };
    handlers.options((StatusCode::NO_CONTENT, preflight)).layer(map_response(add_headers))
}

/// A 200 whose body counts as in transit until the client has read it.
pub(super) fn charged_answer(
    content_type: &'static str,
    body: Vec<u8>,
    charge: Charge,
) -> Response {
    let body = Body::from(Bytes::from_owner(Charged { body, _charge: charge }));
    ([(header::CONTENT_TYPE, content_type)], body).into_response()
}

/// The first value of a query parameter.
pub(super) fn parameter(request: &Parts, wanted: &str) -> Option<String> {
    let mut query = form_urlencoded::parse(request.uri.query()?.as_bytes());
    query.find(|(name, _)| name == wanted).map(|(_, value)| value.into_owned())
}

struct Charged {
    body: Vec<u8>,
    _charge: Charge,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}
