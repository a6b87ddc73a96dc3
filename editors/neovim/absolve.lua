-- Copy these lines into init.lua. They work from Neovim 0.7 on.
vim.filetype.add({ extension = { abs = "abs", async = "abs", protocol = "abs" } })

local client
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.abs", "*.async", "*.protocol" },
  callback = function(event)
    local server = { name = "absolve", cmd = { "absolve", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(server)
    else
      client = client or vim.lsp.start_client(server)
      vim.lsp.buf_attach_client(event.buf, client)
    end
  end,
})
