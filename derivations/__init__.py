"""The bundled papers: one package each, with its models and claims as files."""
