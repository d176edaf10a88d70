"""Planning a line from plans and tables: routes, surveys, channel reuse, handover and the source papers."""
