//! The one error that crosses between nodes.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose problem an error is. It decides the HTTP status and the exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request was understood and refused.
    Invalid,
    /// A flag, setting or scenario is wrong.
    Usage,
    /// The caller did not prove that it may do this.
    Forbidden,
    NotFound,
    /// A stated limit was passed.
    TooLarge,
    /// The peer did not answer, or not yet. Asking again may work.
    Unreachable,
    /// A disk or a stored record failed.
    Internal,
}

/// A failure with a stable `code` for programs and a message for people.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    code: Cow<'static, str>,
    message: String,
}

impl Error {
    pub fn new(kind: ErrorKind, code: impl Into<Cow<'static, str>>, message: impl Display) -> Self {
        Self { kind, code: code.into(), message: message.to_string() }
    }

    pub fn invalid(code: &'static str, message: impl Display) -> Self {
        Self::new(ErrorKind::Invalid, code, message)
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, "invalid_usage", message)
    }

    pub fn forbidden(message: impl Display) -> Self {
        Self::new(ErrorKind::Forbidden, "forbidden", message)
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(ErrorKind::NotFound, "not_found", message)
    }

    pub fn too_large(message: impl Display) -> Self {
        Self::new(ErrorKind::TooLarge, "limit_exceeded", message)
    }

    pub fn unreachable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unreachable, "unreachable", message)
    }

    pub fn internal(message: impl Display) -> Self {
        Self::new(ErrorKind::Internal, "internal_error", message)
    }

    /// For `map_err`: names the local file or folder that an error is about.
    pub fn at<E: Display>(path: &Path) -> impl Fn(E) -> Self {
        move |error| Self::invalid("local_file", format!("{}: {error}", path.display()))
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn code(&self) -> &str {
        &self.code
    }

    /// The same error, with what it is about put first.
    pub fn about(self, subject: impl Display) -> Self {
        Self { message: format!("{subject}: {}", self.message), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        // A reader built on a download carries its own error through `io::Read`.
        error.downcast().unwrap_or_else(Self::internal)
    }
}

/// Returns an [`ErrorKind::Invalid`] error with this code and message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $code:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err($crate::Error::invalid($code, format_args!($($message)+))),
        }
    };
}
