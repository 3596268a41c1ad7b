//! What people look at: the explorer's web pages, the API reference as a page, and the explanation of
//! a challenge. It serves nothing itself; a driver puts these behind routes.
//!
//! ```
//! use holdfast_http::Request;
//!
//! let request = Request { method: "GET".into(), path: "/explorer/main.js".into(), ..Request::default() };
//! assert_eq!(holdfast_explorer::pages::file(&request).map(|file| file.status), Some(200));
//! ```

pub mod explanation;
pub mod pages;
pub mod reference;
