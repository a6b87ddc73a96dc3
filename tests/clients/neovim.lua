-- The language server in a real editor, set up by the very lines that the manual gives to users.

local function expect(what, holds)
  assert(vim.wait(60000, holds, 10), what)
  io.stdout:write("ok: " .. what .. "\n")
end

local function put_cursor_on(pattern)
  assert(vim.fn.search(pattern, "cw") > 0, pattern)
end

local function ask(method)
  local parameters = vim.lsp.util.make_position_params(0, "utf-16")
  local _, response = next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 60000))
  return assert(response.result, method)
end

local function test()
  dofile("editors/neovim/absolve.lua")
  local folder = vim.fn.tempname() .. " für Tests"
  vim.fn.mkdir(folder)
  local main = 'main { println("😀"); Door!open(); Door!close(); }'
  vim.fn.writefile({ "object Door { Unit open() { skip; } Unit close() { skip; } }", main }, folder .. "/door.abs")
  local protocol = { "protocol P {", "main -> Door.open as f;", "main -> Door.close;", "}" }
  vim.fn.writefile(protocol, folder .. "/door.protocol")

  vim.cmd("edit " .. vim.fn.fnameescape(folder .. "/door.abs"))
  local program = vim.api.nvim_get_current_buf()
  expect("the race is marked at its call, after an emoji", function()
    local first = vim.diagnostic.get(program)[1]
    return first and first.code == "order" and main:sub(first.col + 1, first.end_col):find("^Door!close%(%)") ~= nil
  end)

  vim.api.nvim_buf_set_lines(0, 1, 2, true, { "main { Fut<Unit> f = Door!open(); f.get; Door!close(); }" })
  expect("an unsaved edit is checked", function()
    local first = vim.diagnostic.get(program)[1]
    return first and first.code == "unexpected-action"
  end)

  vim.cmd("hide edit " .. vim.fn.fnameescape(folder .. "/door.protocol"))
  vim.api.nvim_buf_set_lines(0, 2, 2, true, { "main reads f;" })
  expect("mending the protocol clears the program's errors", function()
    return #vim.diagnostic.get() == 0
  end)

  put_cursor_on("close")
  expect("hover, completion and symbols answer", function()
    return ask("hover").contents.value:find("close") and #ask("completion") == 2
      and ask("documentSymbol")[1].name == "P"
  end)

  vim.lsp.buf.definition()
  expect("go to definition jumps to the method", function()
    return vim.api.nvim_get_current_buf() == program and vim.fn.expand("<cword>") == "close"
  end)
end

local passed, failure = pcall(test)
io.stdout:write(passed and "neovim: 5 passed, 0 failed\n" or "failed: " .. tostring(failure) .. "\n")
vim.cmd(passed and "quitall!" or "cquit")
