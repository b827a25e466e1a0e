"""The folder of a lasting catalogue: files that never change, and one manifest that says which of them count."""
