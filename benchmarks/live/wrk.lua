-- Sends the requests of a file in turn. Each "@serial@" becomes a number that no earlier request had.
local requests, sent = {}, 0

function init(args)
  for text in assert(io.open(args[1], "rb")):read("*a"):gmatch("%Z+") do
    requests[#requests + 1] = text
  end
end

function request()
  sent = sent + 1
  return (requests[sent % #requests + 1]:gsub("@serial@", ("%08d"):format(sent)))
end

function done(summary, latency)
  local errors = summary.errors
  local failures = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests, failures, summary.duration, latency:percentile(99))
end
