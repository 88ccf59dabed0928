"""The number of this release. The package and the extension's manifest both take it from here."""

VERSION = "0.3.0"
