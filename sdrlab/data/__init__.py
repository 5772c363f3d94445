"""The types that everything passes: records, links, readings, the water level, findings and results."""
