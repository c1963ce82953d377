-- Each column takes the width of its content, not that of its Markdown source.
function Table(grid)
  for _, column in ipairs(grid.colspecs) do
    column[2] = nil
  end
  return grid
end
