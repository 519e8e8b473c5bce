"""The live page, the metrics and the pages that reports are saved as. Import only the module you need."""
