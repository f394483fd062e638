-- Dissects tufnet's tag, probes, ceilings, traces, TFMCC packets and file transfers.
-- Copy it to ~/.local/lib/wireshark/plugins/, or run: tshark -X lua_script:tufnet.lua
-- Do so as an ordinary user: Wireshark 4.4 ignores scripts when root runs it.
-- It is one file because earlier versions forbid `require` to root.

local F = ProtoField
local MAC_BYTES = 16

-- Registers fields given as { key = { constructor, label, further arguments } }.
local function fields_of(proto, prefix, specs)
  local fields, list = {}, {}
  for key, spec in pairs(specs) do
    fields[key] = spec[1](prefix .. "." .. key, spec[2], spec[3], spec[4], spec[5])
    list[#list + 1] = fields[key]
  end
  proto.fields = list
  local expert_info = ProtoExpert.new(
    prefix .. ".malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
  proto.experts = { expert_info }
  return fields, function(item, why) item:add_proto_expert_info(expert_info, why) end
end

local function flag(label, mask) return { F.bool, label, 8, nil, mask } end

-- Lua 5.2 has no bit operators.
local function has(value, mask) return value % (2 * mask) >= mask end

local function add_all(item, range, fields, keys)
  for _, key in ipairs(keys) do item:add(fields[key], range) end
end

-- Adds fields that follow each other from `at`, given as key, bytes, key, bytes…
local function add_run(item, tvb, fields, at, run)
  for index = 1, #run, 2 do
    item:add(fields[run[index]], tvb(at, run[index + 1]))
    at = at + run[index + 1]
  end
end

local function format_rate(bits)
  local units, step = { "bit/s", "kbit/s", "Mbit/s", "Gbit/s" }, 1
  while bits >= 999.5 and step < #units do bits, step = bits / 1000, step + 1 end
  return string.format("%.3g %s", bits, units[step])
end

local function add_rate(item, field, range, bits)
  item:add(field, range, bits):append_text(" (" .. format_rate(bits) .. ")")
end

---------------------------------------------------------------------------------------- The tag

local tuf = Proto("tuf", "TUF tag")
local tag_fields, tag_malformed = fields_of(tuf, "tuf", {
  tag = { F.uint32, "Tag" },
  in_header = { F.bool, "Carried in the IPv4 header" },
  rate = { F.double, "Passes a fair rate of at least (bit/s)" },
})
tuf.prefs.b0 = Pref.string("b0", "0.01", "The network's b0, in units of 536 bytes a second")

local function rate_of_tag(tag) return tag * (tonumber(tuf.prefs.b0) or 0.01) * 536 * 8 end

local function add_tag(item, range, tag)
  tag = tag or range:uint()
  item:add(tag_fields.tag, range, tag)
  item:append_text(tag == 0xffffffff and ": infinity" or string.format(": %.0f", tag))
  add_rate(item, tag_fields.rate, range, rate_of_tag(tag))
end

function tuf.dissector(tvb, _, tree)
  local item = tree:add(tuf, tvb())
  if tvb:len() ~= 8 then return tag_malformed(item, "A tag option has 8 bytes") end
  add_tag(item, tvb(4, 4))
end

DissectorTable.get("ip.option"):add(158, tuf)

-- Wireshark has no table of IPv6 options, so this looks at the ones that it has found.
local hop_option = Proto("tufhop", "TUF tag in IPv6")
local ipv6_option_types = Field.new("ipv6.opt.type")
local ipv6_hop_headers = Field.new("ipv6.hopopts")

function hop_option.dissector(tvb, _, tree)
  local header = ipv6_hop_headers()
  if not header then return end
  for _, type in ipairs({ ipv6_option_types() }) do
    local at = type.offset
    if type.value == 0x1e and at >= header.offset and at < header.offset + header.len then
      local item = tree:add(tuf, tvb(at, math.min(6, tvb:len() - at)))
      if at + 6 <= tvb:len() and tvb(at + 1, 1):uint() == 4 then return add_tag(item, tvb(at + 2, 4)) end
      return tag_malformed(item, "A tag option holds 4 bytes")
    end
  end
end

register_postdissector(hop_option)

-- The tag in the identification field: 5 bits of exponent and 11 of mantissa.
local header_tag = Proto("tufheader", "TUF tag in the IPv4 header")
local ipv4_ids = Field.new("ip.id")
local option_tags = Field.new("tuf")

local function unpack_tag(packed)
  local shift = math.max(0, math.floor(packed / 2048) - 1)
  return math.floor(math.min(0xffffffff, (packed - 2048 * shift) * 2 ^ shift))
end

function header_tag.dissector(tvb, _, tree)
  -- An option wins.
  if option_tags() then return end
  for _, id in ipairs({ ipv4_ids() }) do
    local at = id.offset
    if at + 4 <= tvb:len() and tvb(at, 2):uint() == id.value and tvb(at + 2, 2):uint() == 0xc000 then
      local item = tree:add(tuf, tvb(at, 4))
      item:add(tag_fields.in_header, tvb(at + 2, 2), true)
      return add_tag(item, tvb(at, 2), unpack_tag(id.value))
    end
  end
end

register_postdissector(header_tag)

--------------------------------------------------------------------- Probes, ceilings and traces

local function neighbour_fields(proto, prefix, types, specs)
  specs.version = { F.uint8, "Version" }
  specs.type = { F.uint8, "Type", base.DEC, types }
  specs.signed = flag("Signed", 0x01)
  specs.id = { F.uint32, "ID", base.HEX }
  specs.secret = { F.uint32, "Rest of the nonce", base.HEX }
  specs.padding = { F.bytes, "Room for the answer" }
  specs.mac = { F.bytes, "Authentication code" }
  return fields_of(proto, prefix, specs)
end

-- All three start alike, and their magic numbers find them on any port. `body` gets the message
-- without its authentication code, and returns true unless it is malformed.
local function register_neighbour(spec)
  spec.proto:register_heuristic("udp", function(tvb, pinfo, tree)
    if tvb:len() < 6 or tvb(0, 4):uint() ~= spec.magic then return false end
    local f, item, type = spec.fields, tree:add(spec.proto, tvb()), spec.types[tvb(4, 1):uint()]
    local length = tvb:len() - (has(tvb(5, 1):uint(), 0x01) and MAC_BYTES or 0)
    pinfo.cols.protocol = spec.column
    if not type or length < spec.least_bytes then
      spec.malformed(item, "Too short, or of an unknown type")
      return true
    end
    add_run(item, tvb, f, 3, { "version", 1, "type", 1, "signed", 1 })
    add_run(item, tvb, f, 8, { "id", 4, "secret", 4 })
    pinfo.cols.info = type .. " 0x" .. tostring(tvb(8, 4):bytes()):lower()
    if not spec.body(tvb(0, length):tvb(), item, type, pinfo) then
      spec.malformed(item, "Its lists do not fit its length")
    end
    if type == "Request" and length > spec.least_bytes and not has(tvb(5, 1):uint(), 0x40) then
      item:add(f.padding, tvb(spec.least_bytes, length - spec.least_bytes))
    end
    if tvb:len() > length then item:add(f.mac, tvb(length)) end
    return true
  end)
end

local probe = Proto("tufprobe", "TUF neighbour probe")
local PROBE_BYTES = 80
local PROBE_TYPES = { "Request", "Reply" }
local probe_fields, probe_malformed = neighbour_fields(probe, "tufprobe", PROBE_TYPES, {
  counted = flag("Request arrived tagged", 0x02),
  goodbye = flag("Goodbye", 0x04),
  has_ceilings = flag("Has ceilings", 0x08),
  reads_header_tags = flag("Counts tags in the IPv4 header", 0x10),
  has_name = flag("Can say who it is", 0x20),
  host = { F.stringz, "Host" },
  host_ipv4 = { F.ipv4, "Its IPv4 address" },
  host_ipv6 = { F.ipv6, "Its IPv6 address" },
  wanted = { F.uint16, "Room wanted (bytes)" },
  since = { F.uint32, "Packet count of the last reply" },
  epoch = { F.uint32, "Epoch", base.HEX },
  responder = { F.uint32, "Responder", base.HEX },
  packets = { F.uint32, "Tagged packets received" },
  bytes = { F.uint32, "Their IPv4 payload (bytes)" },
  hold = { F.uint32, "Hold time (us)" },
  arrival = { F.uint64, "Arrival time (us)" },
  b0 = { F.double, "b0" },
  heard = { F.bytes, "IPv4 buckets heard" },

  tagged_bytes = { F.uint32, "Tagged IP bytes received" },
  other_bytes = { F.uint32, "Other IP bytes received" },
  complete = flag("Every destination is listed", 0x01),
  destination = { F.ipv4, "Destination" },
  destination_hash = { F.uint32, "IPv6 destination (hash)", base.HEX },
  destination_bytes = { F.uint32, "Its IP payload (bytes)" },
  flow = { F.uint16, "Flow bin" },
  flow_share = { F.double, "Its share of the other bytes" },
  heard_ipv6 = { F.bytes, "IPv6 buckets heard" },
})

local function probe_extension(tvb, item)
  if tvb:len() < 12 then return false end
  local f, flows_at = probe_fields, 12 + 8 * tvb(9, 1):uint()
  local heard_at = flows_at + 4 * tvb(10, 1):uint()
  local heard_bytes = has(tvb(8, 1):uint(), 0x02) and 32 or 0
  if heard_at + heard_bytes > tvb:len() then return false end
  add_run(item, tvb, f, 0, { "tagged_bytes", 4, "other_bytes", 4, "complete", 1 })
  for at = 12, flows_at - 8, 8 do
    local field = tvb(at, 1):uint() >= 0xf0 and f.destination_hash or f.destination
    item:add(field, tvb(at, 4)):add(f.destination_bytes, tvb(at + 4, 4))
  end
  for at = flows_at, heard_at - 4, 4 do
    local flow = item:add(f.flow, tvb(at, 2)):append_text(tvb(at, 2):uint() >= 512 and " (TCP)" or "")
    flow:add(f.flow_share, tvb(at + 2, 2), tvb(at + 2, 2):uint() / 0xffff)
  end
  if heard_bytes > 0 then item:add(f.heard_ipv6, tvb(heard_at, heard_bytes)) end
  return true
end

register_neighbour({
  proto = probe, fields = probe_fields, malformed = probe_malformed, types = PROBE_TYPES,
  magic = 0x54554601, least_bytes = PROBE_BYTES, column = "TUF probe",
  body = function(tvb, item, type, pinfo)
    local f, flags = probe_fields, tvb(5, 1):uint()
    if has(flags, 0x40) then
      if tvb:len() < PROBE_BYTES + 84 then return false end
      pinfo.cols.info:append(", host name")
      add_run(item, tvb, f, PROBE_BYTES, { "host", 64, "host_ipv4", 4, "host_ipv6", 16 })
      return true
    end
    if type == "Request" then return item:add(f.since, tvb(16, 4)) end
    if has(flags, 0x04) then pinfo.cols.info:append(", goodbye") end
    add_all(item, tvb(5, 1), f, { "counted", "goodbye", "has_ceilings", "reads_header_tags", "has_name" })
    item:add(f.wanted, tvb(6, 2))
    add_run(item, tvb, f, 16, {
      has(flags, 0x02) and "epoch" or "responder", 4,
      "packets", 4, "bytes", 4, "hold", 4, "arrival", 8, "b0", 8, "heard", 32,
    })
    return tvb:len() == PROBE_BYTES or probe_extension(tvb(PROBE_BYTES):tvb(), item)
  end,
})

local ceiling = Proto("tufceiling", "TUF ceilings")
local CEILING_BYTES = 24
local CEILING_TYPES = { "Request", "Report" }
local ceiling_fields, ceiling_malformed = neighbour_fields(ceiling, "tufceiling", CEILING_TYPES, {
  page = { F.uint16, "Page" },
  by_source = flag("Entries name their source", 0x02),
  source = { F.uint32, "Source's id", base.HEX },
  pages = { F.uint16, "Pages" },
  page_bytes = { F.uint16, "Length of the whole page (bytes)" },
  ipv4 = { F.ipv4, "Destination" },
  ipv6 = { F.ipv6, "Destination" },
  tag = { F.uint32, "Highest tag of use" },
  rate = { F.double, "Highest rate of use (bit/s)" },
})

register_neighbour({
  proto = ceiling, fields = ceiling_fields, malformed = ceiling_malformed, types = CEILING_TYPES,
  magic = 0x54554301, least_bytes = CEILING_BYTES, column = "TUF ceilings",
  body = function(tvb, item, type)
    local f = ceiling_fields
    add_run(item, tvb, f, 5, { "by_source", 1, "page", 2 })
    if type == "Request" then return true end
    add_run(item, tvb, f, 16, { "pages", 2, "page_bytes", 2 })
    local source_bytes = has(tvb(5, 1):uint(), 0x02) and 4 or 0
    local at, ipv6_at = CEILING_BYTES, CEILING_BYTES + (8 + source_bytes) * tvb(20, 2):uint()
    if ipv6_at + (20 + source_bytes) * tvb(22, 2):uint() ~= tvb:len() then return false end
    while at < tvb:len() do
      local bytes = at < ipv6_at and 4 or 16
      local entry, tag = item:add(at < ipv6_at and f.ipv4 or f.ipv6, tvb(at, bytes)), tvb(at + bytes, 4)
      entry:add(f.tag, tag)
      add_rate(entry, f.rate, tag, rate_of_tag(tag:uint()))
      if source_bytes > 0 then entry:add(f.source, tvb(at + bytes + 4, 4)) end
      at = at + bytes + 4 + source_bytes
    end
    return true
  end,
})

local trace = Proto("tuftrace", "TUF trace")
local trace_fields, trace_malformed = neighbour_fields(trace, "tuftrace", PROBE_TYPES, {
  destination = { F.ipv6, "Destination" },
  source = { F.ipv6, "Source" },
  skipped = { F.uint8, "Routers skipped" },
  relays = { F.uint8, "Relays to go" },
  host = { F.stringz, "Host" },
  input = { F.stringz, "Arrives on" },
  output = { F.stringz, "Leaves by" },
})

register_neighbour({
  proto = trace, fields = trace_fields, malformed = trace_malformed, types = PROBE_TYPES,
  magic = 0x54555401, least_bytes = 320, column = "TUF trace",
  body = function(tvb, item, type)
    if type == "Request" then
      add_run(item, tvb, trace_fields, 16, { "destination", 16, "source", 16, "skipped", 1, "relays", 1 })
    else
      add_run(item, tvb, trace_fields, 148, { "host", 64, "input", 16, "output", 16 })
    end
    return true
  end,
})

---------------------------------------------------------------------------------- File transfer

local file = Proto("tuffile", "tufnet file transfer")
local FILE_TYPES = {
  "Symbol", "Announcement", "Status", "Receipt", "Offer", "Report", "Welcome", "Poll", "Sealed",
  "Zeros", "Query", "Page",
}
local FILE_VERSIONS = { true, true }
local FILE_LEAST_BYTES = { 9, 50, 8, 8, 74, 28, 8, 14, 40, 10, 5, 5 }
local RECEIVER_STATES = {
  [0] = "receiving", "done", "bad-name", "exists", "too-large", "no-space", "corrupt", "cancelled",
  "failed", "no-data",
}
local file_fields, file_malformed = fields_of(file, "tuffile", {
  version = { F.uint8, "Version" },
  type = { F.uint8, "Type", base.DEC, FILE_TYPES },
  file = { F.uint16, "File" },
  block = { F.uint16, "Block" },
  symbol_id = { F.uint16, "Symbol ID" },
  symbol = { F.bytes, "Symbol" },
  size = { F.uint64, "Size (bytes)" },
  symbol_bytes = { F.uint16, "Bytes a symbol" },
  block_symbols = { F.uint16, "Source symbols a block" },
  status_interval = { F.uint16, "Status interval (s)" },
  sha256 = { F.bytes, "SHA-256" },
  name = { F.string, "Name" },
  state = { F.uint8, "State", base.DEC, RECEIVER_STATES },
  progress = { F.double, "Progress" },
  receiver = { F.uint32, "Receiver", base.HEX },

  hashed = flag("The hash is known", 0x01),
  archive = flag("A manifest and its files", 0x02),
  carousel = flag("Carousel", 0x04),
  mode = { F.uint16, "Mode", base.OCT },
  mtime = { F.double, "Modified (ms since 1970)" },
  age = { F.uint32, "On offer for (10 ms)" },
  edition = { F.bytes, "Edition" },

  machine = { F.uint32, "Machine", base.HEX },
  place = { F.uint32, "Place", base.HEX },
  missing = { F.uint32, "Missing symbols" },
  symbol_rate = { F.uint32, "Symbols a second" },
  round = { F.uint16, "Poll round" },
  greeting = flag("Asks for a welcome", 0x01),
  host = { F.string, "Host" },
  wanted = { F.bytes, "Runs of wanted symbols" },
  from = { F.uint32, "From symbol" },
  zeros = { F.uint16, "Symbols that are all zeros" },
  catalog = { F.bytes, "Catalog" },

  salt = { F.bytes, "Salt" },
  counter = { F.uint64, "Counter" },
  sealed = { F.bytes, "Encrypted message and its tag" },
})

local function file_type_of(tvb)
  if tvb:len() < 4 or not FILE_VERSIONS[tvb(0, 1):uint()] then return nil end
  local type = tvb(1, 1):uint()
  return FILE_TYPES[type] and tvb:len() >= FILE_LEAST_BYTES[type] and FILE_TYPES[type]
end

local function add_announcement(tvb, item, at)
  add_run(item, tvb, file_fields, at,
    { "size", 8, "symbol_bytes", 2, "block_symbols", 2, "status_interval", 2, "sha256", 32 })
  if tvb:len() > at + 46 then item:add_packet_field(file_fields.name, tvb(at + 46), ENC_UTF_8) end
end

local function add_receivers(tvb, item, first)
  for at = first, tvb:len() - 4, 4 do item:add(file_fields.receiver, tvb(at, 4)) end
end

local file_bodies = {}

function file_bodies.Symbol(tvb, item)
  add_run(item, tvb, file_fields, 4, { "block", 2, "symbol_id", 2, "symbol", tvb:len() - 8 })
end

function file_bodies.Announcement(tvb, item) add_announcement(tvb, item, 4) end

function file_bodies.Offer(tvb, item)
  add_all(item, tvb(4, 1), file_fields, { "hashed", "archive", "carousel" })
  if has(tvb(4, 1):uint(), 0x08) then add_run(item, tvb, file_fields, 6, { "mode", 2, "mtime", 8 }) end
  add_run(item, tvb, file_fields, 16, { "age", 4, "edition", 8 })
  add_announcement(tvb, item, 28)
end

function file_bodies.Status(tvb, item)
  item:add(file_fields.state, tvb(4, 1))
  item:add(file_fields.progress, tvb(6, 2), tvb(6, 2):uint() / 0xffff)
end

function file_bodies.Report(tvb, item)
  local f, runs_at = file_fields, 28 + tvb(27, 1):uint()
  file_bodies.Status(tvb, item)
  add_run(item, tvb, f, 8,
    { "machine", 4, "place", 4, "missing", 4, "symbol_rate", 4, "round", 2, "greeting", 1 })
  if runs_at > tvb:len() then return file_malformed(item, "The host's name is cut short") end
  if runs_at > 28 then item:add_packet_field(f.host, tvb(28, runs_at - 28), ENC_UTF_8) end
  if runs_at < tvb:len() then item:add(f.wanted, tvb(runs_at)) end
end

function file_bodies.Receipt(tvb, item) add_receivers(tvb, item, 4) end
file_bodies.Welcome = file_bodies.Receipt

function file_bodies.Poll(tvb, item)
  add_run(item, tvb, file_fields, 4, { "round", 2, "from", 4 })
  add_receivers(tvb, item, 10)
end

function file_bodies.Zeros(tvb, item) add_run(item, tvb, file_fields, 4, { "from", 4, "zeros", 2 }) end

function file_bodies.Query(tvb, item) item:add(file_fields.catalog, tvb(4)) end
file_bodies.Page = file_bodies.Query

function file_bodies.Sealed(tvb, item)
  add_run(item, tvb, file_fields, 2, { "salt", 16, "counter", 6, "sealed", tvb:len() - 24 })
end

local function dissect_file(tvb, pinfo, tree)
  local item, type = tree:add(file, tvb()), file_type_of(tvb)
  if not type then return file_malformed(item, "Too short, or of an unknown version or type") end
  add_run(item, tvb, file_fields, 0, { "version", 1, "type", 1 })
  if type ~= "Sealed" then item:add(file_fields.file, tvb(2, 2)) end
  pinfo.cols.info:append(", " .. type)
  file_bodies[type](tvb, item)
end

------------------------------------------------------------------------------------------ TFMCC

local tfmcc = Proto("tfmcc", "TCP-Friendly Multicast Congestion Control")
local TFMCC_TYPES = { "Data", "Feedback", "Repair", "Beacon", "Message", "Failure" }
local TFMCC_BYTES = {
  Data = { least = 36 },
  Feedback = { least = 24, most = 26 },
  Repair = { least = 17 },
  Beacon = { least = 36, most = 36 },
  Message = { least = 12 },
  Failure = { least = 12 },
}
local tfmcc_fields, tfmcc_malformed = fields_of(tfmcc, "tfmcc", {
  version = { F.uint8, "Version" },
  type = { F.uint8, "Type", base.DEC, TFMCC_TYPES },
  flags = { F.uint8, "Flags", base.HEX },
  signed = flag("Signed", 0x80),
  round = { F.uint8, "Feedback round" },
  session = { F.uint32, "Session", base.HEX },
  payload = { F.bytes, "Payload" },
  mac = { F.bytes, "Authentication code" },

  has_echo = flag("Echo in use", 0x01),
  echo_is_clr = flag("Echoed receiver is the CLR", 0x02),
  echo_is_rtt = flag("Echo is an RTT", 0x04),
  asm = flag("Feedback goes to the group", 0x08),
  slow_start = flag("Slow start", 0x10),
  repaired = flag("Repair packets accompany the data", 0x20),
  ["end"] = flag("End of stream", 0x40),
  sequence = { F.uint32, "Sequence number" },
  timestamp = { F.uint32, "Timestamp (us)" },
  echo_receiver = { F.uint32, "Echoed receiver", base.HEX },
  echo = { F.uint32, "Echo (us)" },
  suppression_rate = { F.double, "Suppression rate (bit/s)" },
  sending_rate = { F.double, "Sending rate (bit/s)" },
  max_rtt = { F.double, "Maximum RTT (s)" },
  offset = { F.uint64, "Stream offset" },
  content = { F.uint8, "Content", base.DEC, { [0] = "Stream", "File transfer", "Video", "Reliable stream" } },
  has_next = flag("Datagram goes on in the next packet", 0x01),
  has_previous = flag("Datagram began in an earlier packet", 0x02),
  fixed_rate = flag("Fixed rate", 0x04),
  multirate = flag("Multi-rate", 0x08),
  out_of_turn = flag("Not paced", 0x10),
  in_runs = flag("Tags are shared in runs", 0x20),
  crowd = { F.uint8, "Class of the audience's size", base.DEC, nil, 0xc0 },

  have_rtt = flag("Has an RTT", 0x01),
  have_loss = flag("Has seen loss", 0x02),
  leave = flag("Leaving", 0x04),
  clr = flag("Sent as CLR", 0x08),
  receiver = { F.uint32, "Receiver", base.HEX },
  desired_rate = { F.double, "Desired rate (bit/s)" },
  usable_rate = { F.double, "Usable rate (bit/s)" },
  rtt = { F.double, "RTT (s)" },
  loss = { F.double, "Loss event rate" },

  reason = { F.string, "Reason" },

  first_sequence = { F.uint32, "First sequence number of the block" },
  count = { F.uint16, "Data packets in the block" },
  symbol_id = { F.uint16, "Symbol ID" },
})

local function small_float(code, unit, steps)
  return unit * (1 + code % steps / steps) * 2 ^ math.floor(code / steps)
end
local function rate_of(code) return small_float(code % 4096, 100, 128) end
local function rtt_of(code) return small_float(code, 0.001, 16) end
local function loss_of(code) return code == 0 and 0 or small_float(code, 2 ^ -31, 8) end

-- Each reads the fields of its type, and returns a summary and where the payload starts.
local tfmcc_bodies = {}

function tfmcc_bodies.Data(tvb, item, flags)
  local f, rates = tfmcc_fields, tvb(24, 3):uint()
  add_all(flags, tvb(2, 1), f,
    { "end", "repaired", "slow_start", "asm", "echo_is_rtt", "echo_is_clr", "has_echo" })
  item:add(f.sequence, tvb(8, 4))
  item:add(f.timestamp, tvb(12, 4))
  if has(tvb(2, 1):uint(), 0x01) then
    item:add(f.echo_receiver, tvb(16, 4))
    item:add(f.echo, tvb(20, 4))
  end
  add_rate(item, f.suppression_rate, tvb(24, 2), rate_of(math.floor(rates / 4096)))
  add_rate(item, f.sending_rate, tvb(25, 2), rate_of(rates))
  item:add(f.max_rtt, tvb(27, 1), rtt_of(tvb(27, 1):uint()))
  item:add(f.offset, tvb(28, 6))
  item:add(f.content, tvb(34, 1))
  add_all(item, tvb(35, 1), f, { "multirate", "fixed_rate", "has_previous", "has_next" })
  if has(tvb(35, 1):uint(), 0x08) then add_all(item, tvb(35, 1), f, { "crowd", "in_runs", "out_of_turn" }) end
  return string.format(" %.0f at %s", tvb(8, 4):uint(), format_rate(rate_of(rates))), 36
end
tfmcc_bodies.Beacon = tfmcc_bodies.Data

function tfmcc_bodies.Feedback(tvb, item, flags, length)
  local f, rate = tfmcc_fields, rate_of(tvb(20, 2):uint())
  add_all(flags, tvb(2, 1), f, { "clr", "leave", "have_loss", "have_rtt" })
  item:add(f.receiver, tvb(8, 4))
  item:add(f.timestamp, tvb(12, 4))
  item:add(f.echo, tvb(16, 4))
  add_rate(item, f.desired_rate, tvb(20, 2), rate)
  item:add(f.rtt, tvb(22, 1), rtt_of(tvb(22, 1):uint()))
  item:add(f.loss, tvb(23, 1), loss_of(tvb(23, 1):uint()))
  if length == 26 then add_rate(item, f.usable_rate, tvb(24, 2), rate_of(tvb(24, 2):uint())) end
  return " asks for " .. format_rate(rate), length
end

function tfmcc_bodies.Repair(tvb, item)
  item:add(tfmcc_fields.first_sequence, tvb(8, 4))
  item:add(tfmcc_fields.count, tvb(12, 2))
  item:add(tfmcc_fields.symbol_id, tvb(14, 2))
  return string.format(" from %.0f", tvb(8, 4):uint()), 16
end

function tfmcc_bodies.Message(tvb, item)
  item:add(tfmcc_fields.receiver, tvb(8, 4))
  return "", 12
end

function tfmcc_bodies.Failure(tvb, item, _, length)
  if length > 12 then item:add_packet_field(tfmcc_fields.reason, tvb(12, length - 12), ENC_UTF_8) end
  return "", length
end

-- The type, and the length without the authentication code; nil unless they fit each other.
local function tfmcc_type_of(tvb)
  if tvb:len() < 12 or tvb(0, 1):uint() ~= 1 then return nil end
  local type = TFMCC_TYPES[tvb(1, 1):uint()]
  local length = tvb:reported_len() - (has(tvb(2, 1):uint(), 0x80) and MAC_BYTES or 0)
  local bytes = TFMCC_BYTES[type or ""]
  if bytes and math.min(length, tvb:len()) >= bytes.least and length <= (bytes.most or length) then
    return type, length
  end
end

function tfmcc.dissector(tvb, pinfo, tree)
  local f, item = tfmcc_fields, tree:add(tfmcc, tvb())
  local type, length = tfmcc_type_of(tvb)
  pinfo.cols.protocol = "TFMCC"
  if not type then return tfmcc_malformed(item, "Wrong length, or an unknown version or type") end
  item:add(f.version, tvb(0, 1))
  item:add(f.type, tvb(1, 1))
  local flags = item:add(f.flags, tvb(2, 1))
  flags:add(f.signed, tvb(2, 1))
  item:add(f.round, tvb(3, 1))
  item:add(f.session, tvb(4, 4))
  local captured = math.min(length, tvb:len())
  local summary, start = tfmcc_bodies[type](tvb, item, flags, captured)
  pinfo.cols.info = type .. summary

  if captured > start then
    local payload = tvb(start, captured - start)
    local is_file = type == "Data" and tvb(34, 1):uint() == 1
      or type == "Message" and file_type_of(payload:tvb())
    if is_file then dissect_file(payload:tvb(), pinfo, tree) else item:add(f.payload, payload) end
  end
  if tvb:len() > length then item:add(f.mac, tvb(length)) end
end

-- TFMCC has no port of its own. A session starts with data or a beacon to a group, and only then
-- are its other packets claimed, since their headers alone would match too much.
local sessions = {}
function tfmcc.init() sessions = {} end

local function is_group(address)
  local first_byte = tonumber(address:match("^%d+%f[.]"))
  return address:match("^ff%x%x:") or first_byte and math.floor(first_byte / 16) == 14
end

tfmcc:register_heuristic("udp", function(tvb, pinfo, tree)
  local type = tfmcc_type_of(tvb)
  if not type then return false end
  local session = tvb(4, 4):uint()
  if (type == "Data" or type == "Beacon") and is_group(tostring(pinfo.net_dst)) then
    sessions[session] = true
  end
  if sessions[session] then tfmcc.dissector:call(tvb, pinfo, tree) end
  return sessions[session] == true
end)
DissectorTable.get("udp.port"):add_for_decode_as(tfmcc)
