//! The parts of a node's URL. Miners compare URLs by these, so no library's next release may change them.

/// A URL in lower case, without what its spelling alone adds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// These three are empty, or 0, for an embedded node's path.
    pub scheme: String,
    pub host: String,
    pub port: u16,
    pub segments: Vec<String>,
}

fn usual_port(scheme: &str) -> u16 {
    match scheme {
        "http" => 80,
        "https" => 443,
        _ => 0,
    }
}

impl Address {
    pub fn of(url: &str) -> Self {
        let url = url.split(['?', '#']).next().unwrap_or_default().to_ascii_lowercase();
        let (scheme, rest) = url.split_once("://").unwrap_or(("", &url));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let authority = authority.rsplit('@').next().unwrap_or_default();
        let with_port =
            authority.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse().ok()?)));
        let (host, port) = with_port.unwrap_or((authority, usual_port(scheme)));
        let host = match host.trim_end_matches('.') {
            "localhost" | "0.0.0.0" | "[::1]" => "127.0.0.1",
            host => host,
        };
        let mut segments = Vec::new();
        for segment in path.split('/') {
            match segment {
                "" | "." => {}
                ".." => drop(segments.pop()),
                name => segments.push(name.to_owned()),
            }
        }
        Self { scheme: scheme.to_owned(), host: host.to_owned(), port, segments }
    }

    pub fn path(&self) -> String {
        self.segments.iter().map(|segment| format!("/{segment}")).collect()
    }

    /// The spelling that a node would register.
    pub fn plain(&self) -> String {
        let Self { scheme, host, port, .. } = self;
        match scheme.as_str() {
            "" => self.path(),
            _ if *port == usual_port(scheme) => format!("{scheme}://{host}{}", self.path()),
            _ => format!("{scheme}://{host}:{port}{}", self.path()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_url_are_one() {
        for (url, plain) in [
            ("/Blobber01/", "/blobber01"),
            ("HTTP://me@LocalHost:09091//x/../blobber01/.?a#b", "http://127.0.0.1:9091/blobber01"),
            ("https://Example.org.:443/", "https://example.org"),
            ("http://[::1]", "http://127.0.0.1"),
            ("http://[fe80::1]:81", "http://[fe80::1]:81"),
        ] {
            assert_eq!(Address::of(url).plain(), plain);
        }
    }
}
