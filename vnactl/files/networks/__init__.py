"""The readers and the writer behind `vnactl.files.network`."""
