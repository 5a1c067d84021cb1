"""What several pages use: filters, paging, maps and the drawing of plots."""
