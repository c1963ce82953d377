-- The style Compact is that of the tables' small type, so the items of a list are made paragraphs.
local function loosen(list)
  return list:walk({ Plain = function(item) return pandoc.Para(item.content) end })
end

-- The cover ends its page.
local function end_cover(div)
  if div.attributes["custom-style"] == "Last On Cover" then
    div.content[1].content:insert(pandoc.RawInline("openxml", '<w:r><w:br w:type="page"/></w:r>'))
    return div
  end
end

return { { BulletList = loosen, OrderedList = loosen, Div = end_cover } }
