//! The routes of the XML documents.

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use fc_core::config::Report;

use super::App;
use super::messages::{Names, Query, done, page, put, typed, view};
use crate::model::{Page, PageQuery};
use crate::problem::Result;
use crate::service::{DocumentView, Refused, Shelf};

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        match self {
            Self::Request(problem) => problem.into_response(),
            Self::Document(report) => {
                let failure = report.constraint_failure().unwrap_or_default();
                (
                    StatusCode::CONFLICT,
                    typed(Report::XCAP_ERROR_TYPE, failure),
                )
                    .into_response()
            }
        }
    }
}

/// A browser must not run markup that somebody left in a document.
fn xml(document: Bytes) -> Response {
    (
        [(header::CONTENT_SECURITY_POLICY, "sandbox")],
        typed("application/xml", document),
    )
        .into_response()
}

/// Replace the service configuration
#[utoipa::path(put, path = "/v1/config", tag = "documents", request_body(content = String, content_type = "application/xml"),
    responses((status = 200, body = DocumentView), (status = 409, body = String, content_type = "application/xcap-error+xml")))]
pub(super) async fn put_config(State(api): App, body: Bytes) -> Result<Response, Refused> {
    api.service.put_config(body, false).await.map(view)
}

/// Read the service configuration
#[utoipa::path(get, path = "/v1/config", tag = "documents", responses((status = 200, body = String, content_type = "application/xml")))]
pub(super) async fn get_config(State(api): App) -> Response {
    xml(api.service.config())
}

macro_rules! shelf {
    ($Shelf:ident, $collection:literal, $item:literal, $list:ident, $put:ident, $get:ident, $delete:ident) => {
        /// List the documents
        #[utoipa::path(get, path = $collection, tag = "documents", params(PageQuery), responses((status = 200, body = Page<DocumentView>)))]
        pub(super) async fn $list(State(api): App, Query(query): Query<PageQuery>) -> Result<Response> {
            api.service.list_documents(Shelf::$Shelf, &query).map(page)
        }

        /// Load or replace a document
        #[utoipa::path(put, path = $item, tag = "documents", params(("name" = String, Path)),
            request_body(content = String, content_type = "application/xml"),
            responses((status = 200, body = DocumentView), (status = 201, body = DocumentView),
                (status = 409, body = String, content_type = "application/xcap-error+xml")))]
        pub(super) async fn $put(State(api): App, Names([name]): Names<1>, body: Bytes) -> Result<Response, Refused> {
            api.service.put_document(Shelf::$Shelf, name, body).await.map(put)
        }

        /// Read a document
        #[utoipa::path(get, path = $item, tag = "documents", params(("name" = String, Path)),
            responses((status = 200, body = String, content_type = "application/xml")))]
        pub(super) async fn $get(State(api): App, Names([name]): Names<1>) -> Result<Response> {
            api.service.document(Shelf::$Shelf, &name).map(xml)
        }

        /// Remove a document
        #[utoipa::path(delete, path = $item, tag = "documents", params(("name" = String, Path)), responses((status = 204)))]
        pub(super) async fn $delete(State(api): App, Names([name]): Names<1>) -> Result<Response> {
            api.service.delete_document(Shelf::$Shelf, &name).await.map(done)
        }
    };
}

shelf!(
    Groups,
    "/v1/groups",
    "/v1/groups/{name}",
    list_groups,
    put_group,
    get_group,
    delete_group
);
shelf!(
    Profiles,
    "/v1/profiles",
    "/v1/profiles/{name}",
    list_profiles,
    put_profile,
    get_profile,
    delete_profile
);
