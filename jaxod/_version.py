"""The one place that holds jaxod's version. The build reads it from here."""

VERSION = "0.2.0"
