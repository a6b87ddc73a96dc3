//! Paths as URIs, which is how SARIF and editors name files.

use std::path::{Path, PathBuf};

/// A `file:` URI for an absolute path, else a relative reference.
pub fn of_path(path: &Path) -> String {
    let mut uri = String::from(if path.is_absolute() { "file://" } else { "" });
    for &byte in path.as_os_str().as_encoded_bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte as char);
        } else {
            uri.push_str(&format!("%{byte:02X}"));
        }
    }
    uri
}

/// The path that a `file:` URI on this machine names. Some editors escape nothing, so each character
/// but an escape stands for itself, even a `%`.
pub fn to_path(uri: &str) -> Option<PathBuf> {
    let rest = uri.strip_prefix("file:")?;
    let rest = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    let mut pieces = rest.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let digits = piece.get(..2).filter(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(b'%'));
        bytes.extend(&piece.as_bytes()[digits.map_or(0, str::len)..]);
    }
    String::from_utf8(bytes).ok().map(PathBuf::from).filter(|path| path.is_absolute())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_comes_back_from_its_uri() {
        let path = Path::new("/my models/tür #1 100%.abs");
        assert_eq!(of_path(path), "file:///my%20models/t%C3%BCr%20%231%20100%25.abs");
        assert_eq!(to_path(&of_path(path)).unwrap(), path);
    }

    #[test]
    fn a_relative_path_is_never_taken_for_a_scheme() {
        assert_eq!(of_path(Path::new("a:b.abs")), "a%3Ab.abs");
    }

    #[test]
    fn only_local_files_have_a_path() {
        assert_eq!(to_path("file://localhost/a.abs").unwrap(), Path::new("/a.abs"));
        assert_eq!(to_path("file:/a.abs").unwrap(), Path::new("/a.abs"));
        assert_eq!(to_path("file://elsewhere/a.abs"), None);
        assert_eq!(to_path("untitled:Untitled-1"), None);
    }

    #[test]
    fn what_is_not_escaped_stands_for_itself() {
        assert_eq!(to_path("file:///[ü] 9%+1%20%2").unwrap(), Path::new("/[ü] 9%+1 %2"));
    }
}
