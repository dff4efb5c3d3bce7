-- A Wireshark dissector for BIER (RFC 8296), in an IPv6 option, behind Ethernet, in MPLS and in
-- UDP, with its echo messages and outer fragments. It is one file, so that it is simple to install.
-- Load it with `-X lua_script:bier.lua`, or copy it to ~/.local/lib/wireshark/plugins/.

-- Newer releases of Wireshark have a dissector of their own with the plain name.
local bier = Proto("bierv6", "Bit Index Explicit Replication, in all encapsulations")

local ETHERTYPE = 0xab37
local MPLS_ETHERTYPE = 0x8847
local MPLS_PORT = 6635
local ECHO_PORT = 8011
local DESTINATION_OPTIONS = 60
local FRAGMENT = 44
local NO_NEXT_HEADER = 59
local PROTO_OAM = 5
local PROTO_FRAGMENT = 62
local OPTION_HEADER = 4
local FIXED_FIELDS = 12

local bsls = { "64", "128", "256", "512", "1024", "2048", "4096" }
local protos = {
    [0] = "None",
    "MPLS, downstream-assigned",
    "MPLS, upstream-assigned",
    "Ethernet",
    "IPv4",
    "OAM",
    "IPv6",
    [PROTO_FRAGMENT] = "Outer fragment",
}

local fields = {
    next_header = ProtoField.uint8("bierv6.next_header", "Next Header"),
    hdr_ext_len = ProtoField.uint8("bierv6.hdr_ext_len", "Hdr Ext Len"),
    option_type = ProtoField.uint8("bierv6.option_type", "Option Type", base.HEX),
    option_length = ProtoField.uint8("bierv6.option_length", "Option Length"),
    outer_label = ProtoField.uint32("bierv6.outer_label", "Outer label", base.DEC, nil, 0xfffff000),
    bift_id = ProtoField.uint32("bierv6.bift_id", "BIFT-id", base.DEC, nil, 0xfffff000),
    sub_domain = ProtoField.uint8("bierv6.sub_domain", "Sub-domain"),
    si = ProtoField.uint8("bierv6.si", "SI"),
    tc = ProtoField.uint32("bierv6.tc", "TC", base.DEC, nil, 0xe00),
    s = ProtoField.uint32("bierv6.s", "S", base.DEC, nil, 0x100),
    ttl = ProtoField.uint32("bierv6.ttl", "TTL", base.DEC, nil, 0xff),
    nibble = ProtoField.uint32("bierv6.nibble", "Nibble", base.DEC, nil, 0xf0000000),
    version = ProtoField.uint32("bierv6.version", "Ver", base.DEC, nil, 0x0f000000),
    bsl = ProtoField.uint32("bierv6.bsl", "BSL", base.DEC, bsls, 0x00f00000),
    entropy = ProtoField.uint32("bierv6.entropy", "Entropy", base.HEX, nil, 0x000fffff),
    oam = ProtoField.uint16("bierv6.oam", "OAM", base.DEC, nil, 0xc000),
    dscp = ProtoField.uint16("bierv6.dscp", "DSCP", base.DEC, nil, 0x0fc0),
    proto = ProtoField.uint16("bierv6.proto", "Proto", base.DEC, protos, 0x003f),
    bfir_id = ProtoField.uint16("bierv6.bfir_id", "BFIR-id"),
    bitstring = ProtoField.bytes("bierv6.bitstring", "BitString"),
    bit = ProtoField.uint16("bierv6.bit", "Bit position"),
    bfr_id = ProtoField.uint32("bierv6.bfr_id", "BFR-id"),
    fragment_next_header = ProtoField.uint8("bierv6.fragment.next_header", "Next Header"),
    fragment_offset = ProtoField.uint16("bierv6.fragment.offset", "Offset in octets"),
    fragment_more = ProtoField.bool("bierv6.fragment.more", "More Fragments", 16, nil, 1),
    fragment_id = ProtoField.uint32("bierv6.fragment.id", "Identification", base.HEX),
    reassembled = ProtoField.uint32("bierv6.fragment.reassembled", "Reassembled length"),
}
bier.fields = fields

local malformed = ProtoExpert.new("bierv6.malformed", "Malformed BIER header",
    expert.group.MALFORMED, expert.severity.ERROR)
bier.experts = { malformed }

bier.prefs.option_types = Pref.string("Option types", "0x70,0x7a",
    "The IPv6 option types that hold a BIER header, with commas between them")
bier.prefs.bsl_sd_si = Pref.bool("BIFT-ids are BSL-SD-SI", true,
    "Read the sub-domain and SI out of the BIFT-id, which turns bit positions into BFR-ids")
bier.prefs.vpp = Pref.bool("BIER-MPLS is VPP's", false,
    "Read the BSL code as one too low, Proto 5 as IPv6 and Proto 8 as OAM")

local ip_protocols = DissectorTable.get("ip.proto")
local other_options = ip_protocols:get_dissector(DESTINATION_OPTIONS)

local function is_bier_option(option_type)
    for word in bier.prefs.option_types:gmatch("[^, ]+") do
        if tonumber(word) == option_type then
            return true
        end
    end
    return false
end

-- Position 1 is the lowest bit of the last octet.
local function positions_in(range)
    local positions = {}
    for offset = range:len() - 1, 0, -1 do
        local octet = range(offset, 1)
        for bit = 1, octet:uint() ~= 0 and 8 or 0 do
            if octet:bitfield(8 - bit, 1) == 1 then
                positions[#positions + 1] = (range:len() - 1 - offset) * 8 + bit
            end
        end
    end
    return positions
end

-- `first_id` is the BFR-id ahead of position 1, if it is known.
local function add_bits(range, tree, first_id)
    local item = tree:add(fields.bitstring, range)
    local names = {}
    for i, position in ipairs(positions_in(range)) do
        local octet = range(range:len() - math.ceil(position / 8), 1)
        local line = item:add(fields.bit, octet, position)
        if first_id then
            line:add(fields.bfr_id, octet, first_id + position):set_generated()
        end
        names[i] = (first_id or 0) + position
    end
    return (first_id and "BFR-ids " or "bits ") .. table.concat(names, ",")
end

local function bsl_code(tvb, start, is_label)
    return tvb(start + 5, 1):bitfield(0, 4) + (is_label and bier.prefs.vpp and 1 or 0)
end

-- Returns the header's length and a summary, or nothing if it is malformed.
local function add_header(tvb, start, tree, is_label)
    if tvb:len() < start + FIXED_FIELDS then
        tree:add_proto_expert_info(malformed, "The BIER header is cut short")
        return nil
    end
    local first, second, third = tvb(start, 4), tvb(start + 4, 4), tvb(start + 8, 2)
    local code = bsl_code(tvb, start, is_label)
    local size = math.floor(2 ^ (code + 2))
    local id = tree:add(fields.bift_id, first)
    local first_id = nil
    -- Other routers draw their labels at random, and one in 16 would pass for BSL-SD-SI.
    if bier.prefs.bsl_sd_si and first:bitfield(0, 4) == code
        and not (is_label and first:bitfield(4, 8) ~= 0) then
        id:add(fields.sub_domain, first, first:bitfield(4, 8)):set_generated()
        id:add(fields.si, first, first:bitfield(12, 8)):set_generated()
        first_id = first:bitfield(12, 8) * size * 8
    end
    for _, part in ipairs({
        { first, "tc", "s", "ttl" },
        { second, "nibble", "version", "bsl", "entropy" },
        { third, "oam", "dscp", "proto" },
        { tvb(start + 10, 2), "bfir_id" },
    }) do
        for i = 2, #part do
            tree:add(fields[part[i]], part[1])
        end
    end
    if not bsls[code] or tvb:len() < start + FIXED_FIELDS + size then
        tree:add_proto_expert_info(malformed, "The BSL is invalid, or longer than the packet")
        return nil
    end
    local bits = add_bits(tvb(start + FIXED_FIELDS, size), tree, first_id)
    local summary = string.format("BIFT-id %d, %s", first:bitfield(0, 20), bits)
    tree:append_text(", " .. summary)
    return FIXED_FIELDS + size, summary
end

-- Echo requests and replies (draft-ietf-bier-ping section 3).
local echo = Proto("bier_echo", "BIER echo")

local ECHO_FIXED = 36
local NAME_TLV = 64508
local FIRST_NAME_TLV = 0xb1e6 -- as the first release of bierctl has it
local echo_types = { "request", "reply" }
local tlv_types = {
    "Original SI-BitString",
    "Target SI-BitString",
    "Incoming SI-BitString",
    "Downstream Mapping",
    "Responder BFER",
    "Responder BFR",
    "Ingress Interface",
    "Erroneous Echo Request",
    [NAME_TLV] = "Responder's name",
    [FIRST_NAME_TLV] = "Responder's name",
}
local echo_fields = {
    version = ProtoField.uint32("bier_echo.version", "Ver", base.DEC, nil, 0xf0000000),
    type = ProtoField.uint8("bier_echo.type", "Message Type", base.DEC, echo_types),
    type_bits = ProtoField.uint8("bier_echo.type_bits", "Bits of Message Type"),
    length = ProtoField.uint32("bier_echo.length", "Length"),
    mode = ProtoField.uint8("bier_echo.reply_mode", "Reply Mode", base.DEC,
        { "Do not reply", "By UDP", "By BIER" }),
    code = ProtoField.uint8("bier_echo.code", "Return Code", base.DEC, {
        [0] = "None",
        "Malformed request",
        "Unsupported TLV",
        "The only BFER in the BitString",
        "One of the BFERs in the BitString",
        "Would forward",
        "Invalid multipath request",
        [8] = "No entry in the BIFT",
        [9] = "Wrong set",
        [10] = "Wrong mapping",
    }),
    handle = ProtoField.uint32("bier_echo.handle", "Sender's Handle", base.HEX),
    sequence = ProtoField.uint32("bier_echo.sequence", "Sequence Number"),
    sent = ProtoField.bytes("bier_echo.sent", "Timestamp Sent"),
    received = ProtoField.bytes("bier_echo.received", "Timestamp Received"),
    tlv = ProtoField.uint16("bier_echo.tlv", "TLV", base.DEC, tlv_types),
    bfr_ids = ProtoField.string("bier_echo.bfr_ids", "BFR-ids"),
    mtu = ProtoField.uint16("bier_echo.mtu", "MTU"),
    downstream = ProtoField.ipv6("bier_echo.downstream", "Downstream Address"),
    downstream4 = ProtoField.ipv4("bier_echo.downstream_ipv4", "Downstream Address"),
    interface = ProtoField.ipv6("bier_echo.interface", "Downstream Interface Address"),
    interface4 = ProtoField.ipv4("bier_echo.interface_ipv4", "Downstream Interface Address"),
    ifindex = ProtoField.uint32("bier_echo.interface_index", "Downstream Interface Index"),
    ingress = ProtoField.ipv6("bier_echo.ingress", "Ingress Interface Address"),
    ingress4 = ProtoField.ipv4("bier_echo.ingress_ipv4", "Ingress Interface Address"),
    bfer = ProtoField.uint16("bier_echo.bfer", "BFR-id"),
    prefix = ProtoField.ipv6("bier_echo.bfr_prefix", "BFR-prefix"),
    prefix4 = ProtoField.ipv4("bier_echo.bfr_prefix_ipv4", "BFR-prefix"),
    name = ProtoField.string("bier_echo.name", "Name", base.UNICODE),
    value = ProtoField.bytes("bier_echo.value", "Value"),
}
echo.fields = echo_fields

local function add_si_bitstring(value, tree)
    local bits = value(4)
    local ids = positions_in(bits)
    for i, position in ipairs(ids) do
        ids[i] = value(0, 1):uint() * bits:len() * 8 + position
    end
    tree:add(echo_fields.bfr_ids, bits, table.concat(ids, ","))
end

-- `read_value` takes the type, the value and the TLV's own subtree.
local function add_tlvs(range, start, tree, read_value)
    while start < range:len() do
        local length = start + 4 <= range:len() and range(start + 2, 2):uint()
        if not length or start + 4 + length > range:len() then
            tree:add_proto_expert_info(malformed, "A TLV is cut short")
            return
        end
        read_value(range(start, 2), length > 0 and range(start + 4, length):tvb(), tree)
        start = start + 4 + length
    end
end

local function add_mapping_part(kind, value, tree)
    if kind:uint() == 2 and value and value:len() > 4 then
        add_si_bitstring(value, tree)
    end
end

local function add_address(name, range, tree)
    tree:add(echo_fields[range:len() == 4 and name .. "4" or name], range)
end

local function add_mapping(value, tree)
    -- By the Address Type: the lengths of the address and of the interface.
    local address_type = value(2, 1):uint()
    local sizes = ({ { 4, 4 }, { 4, 4 }, { 16, 16 }, { 16, 4 } })[address_type]
    tree:add(echo_fields.mtu, value(0, 2))
    if not sizes or value:len() < 6 + sizes[1] + sizes[2] then
        tree:add_proto_expert_info(malformed, "The mapping's address is unknown or cut short")
        return
    end
    add_address("downstream", value(4, sizes[1]), tree)
    if address_type % 2 == 1 then
        add_address("interface", value(4 + sizes[1], sizes[2]), tree)
    else
        tree:add(echo_fields.ifindex, value(4 + sizes[1], 4))
    end
    add_tlvs(value, 6 + sizes[1] + sizes[2], tree, add_mapping_part)
end

local function add_echo_tlv(kind_range, value, parent)
    local kind, length = kind_range:uint(), value and value:len() or 0
    local tree = parent:add(echo_fields.tlv, kind_range)
    if kind >= 1 and kind <= 3 and length > 4 then
        add_si_bitstring(value, tree)
    elseif kind == 4 and length >= 4 then
        add_mapping(value, tree)
    elseif kind == 5 and length == 4 then
        tree:add(echo_fields.bfer, value(2, 2))
    elseif (kind == 6 or kind == 7) and length > 4
        and length == ({ 8, 20 })[value(2, 2):uint()] then
        add_address(kind == 6 and "prefix" or "ingress", value(4), tree)
    elseif (kind == NAME_TLV or kind == FIRST_NAME_TLV) and length > 1 then
        tree:add(echo_fields.name, value(1), value(1):string(ENC_UTF_8))
    elseif value then
        tree:add(echo_fields.value, value())
    end
end

function echo.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "BIER echo"
    local tree = root:add(echo, tvb())
    local length = tvb:len() >= ECHO_FIXED and tvb(4, 4):uint()
    if not length or length < ECHO_FIXED or length > tvb:len() then
        tree:add_proto_expert_info(malformed, "The echo message is cut short")
        return
    end
    -- Revision -23 drew eight bits, and the first release of bierctl sends that.
    local type_bits = tvb(0, 2):bitfield(4, 6) == 0 and 8 or 6
    local message_type = tvb(0, 2):bitfield(4, type_bits)
    tree:add(echo_fields.version, tvb(0, 4))
    tree:add(echo_fields.type, tvb(0, 2), message_type)
        :add(echo_fields.type_bits, type_bits):set_generated()
    for _, part in ipairs({
        { "length", 4, 4 }, { "mode", 9, 1 },
        { "code", 10, 1 }, { "handle", 12, 4 }, { "sequence", 16, 4 }, { "sent", 20, 8 },
        { "received", 28, 8 },
    }) do
        tree:add(echo_fields[part[1]], tvb(part[2], part[3]))
    end
    pinfo.cols.info = string.format("Echo %s, sequence %d",
        echo_types[message_type] or "message", tvb(16, 4):uint())
    add_tlvs(tvb(0, length):tvb(), ECHO_FIXED, tree, add_echo_tlv)
end

local function add_payload(dissector, tvb, start, pinfo, root, summary)
    if tvb:len() > start then
        (dissector or Dissector.get("data")):call(tvb(start):tvb(), pinfo, root)
    end
    pinfo.cols.info:prepend("[BIER " .. summary .. "] ")
end

local by_proto = { [3] = "eth_withoutfcs", [4] = "ip", [PROTO_OAM] = "bier_echo", [6] = "ipv6" }

local function dissector_of_proto(proto)
    local name = by_proto[proto]
    return name and Dissector.get(name)
end

local function dissector_of_next_header(next_header)
    -- Draft -00 puts a bare frame behind 97, without the two octets of EtherIP.
    if next_header == 97 or next_header == 143 then
        return Dissector.get("eth_withoutfcs")
    end
    return ip_protocols:get_dissector(next_header)
end

-- The fragments that wait, and for later passes, the payload that each frame has completed.
local waiting, completed = {}, {}

function bier.init()
    waiting, completed = {}, {}
end

-- Returns the whole payload, if this fragment was the last one missing.
local function reassemble(key, offset, more, data)
    local parts = waiting[key] or {}
    waiting[key] = parts
    parts[offset] = { data = data, more = more }
    local whole = ""
    while parts[#whole] and #parts[#whole].data > 0 do
        local part = parts[#whole]
        whole = whole .. part.data
        if not part.more then
            waiting[key] = nil
            return whole
        end
    end
    return nil
end

-- Wireshark's own reassembly cannot be called from Lua, as it needs the IPv6 dissector's state.
local function add_fragment(tvb, pinfo, root, parent, summary, bfir_id)
    if tvb:len() <= 8 then
        parent:add_proto_expert_info(malformed, "The fragment is cut short")
        return
    end
    local offset, more = tvb(2, 2):bitfield(0, 13) * 8, tvb(3, 1):bitfield(7, 1) == 1
    local tree = parent:add(tvb(0, 8), "Fragment header")
    tree:add(fields.fragment_next_header, tvb(0, 1))
    tree:add(fields.fragment_offset, tvb(2, 2), offset)
    tree:add(fields.fragment_more, tvb(2, 2))
    tree:add(fields.fragment_id, tvb(4, 4))
    if not pinfo.visited then
        local key = string.format("%s %s %s %d %08x", tostring(pinfo.src), tostring(pinfo.dst),
            summary, bfir_id, tvb(4, 4):uint())
        completed[pinfo.number] = reassemble(key, offset, more, tvb(8):raw())
    end
    local whole = completed[pinfo.number]
    if not whole then
        pinfo.cols.info = string.format("Fragment at %d of 0x%08x", offset, tvb(4, 4):uint())
        return add_payload(nil, tvb, 8, pinfo, root, summary)
    end
    tree:add(fields.reassembled, #whole):set_generated()
    add_payload(dissector_of_next_header(tvb(0, 1):uint()),
        ByteArray.new(whole, true):tvb("Reassembled payload"), 0, pinfo, root, summary)
end

local vpp_protos = { [5] = 6, [8] = PROTO_OAM }

-- For a header whose Proto says what follows. `start` lies past any outer labels.
local function add_packet(tvb, start, pinfo, root, is_label)
    local tree = root:add(bier, tvb())
    for offset = 0, start - 4, 4 do
        tree:add(fields.outer_label, tvb(offset, 4))
    end
    local length, summary = add_header(tvb, start, tree, is_label)
    if not length then
        return
    end
    tree:set_len(start + length)
    local proto = tvb(start + 9, 1):bitfield(2, 6)
    proto = is_label and bier.prefs.vpp and vpp_protos[proto] or proto
    if proto == PROTO_FRAGMENT and tvb:len() > start + length then
        add_fragment(tvb(start + length):tvb(), pinfo, root, tree, summary,
            tvb(start + 10, 2):uint())
    else
        add_payload(dissector_of_proto(proto), tvb, start + length, pinfo, root, summary)
    end
end

function bier.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "BIER"
    add_packet(tvb, 0, pinfo, root, false)
end

-- The last label is the BIER header's first word, so this takes all MPLS and hands on the rest.
local labelled = Proto("bier_mpls", "BIER in MPLS")
local other_mpls = Dissector.get("mpls")

function labelled.dissector(tvb, pinfo, root)
    local start = 0
    while start + 4 <= tvb:len() and tvb(start + 2, 1):bitfield(7, 1) == 0 do
        start = start + 4
    end
    -- Nibble 0101 and Ver 0.
    if tvb:len() < start + 6 or tvb(start + 4, 1):uint() ~= 0x50
        or not bsls[bsl_code(tvb, start, true)] then
        return other_mpls:call(tvb, pinfo, root)
    end
    pinfo.cols.protocol = "BIER-MPLS"
    add_packet(tvb, start, pinfo, root, true)
    return tvb:len()
end

-- Wireshark has no hook for one option, so this takes every Destination Options header.
local option = Proto("bierv6_option", "BIER option of IPv6")

function option.dissector(tvb, pinfo, root)
    if tvb:len() < OPTION_HEADER or not is_bier_option(tvb(2, 1):uint()) then
        return other_options:call(tvb, pinfo, root)
    end
    pinfo.cols.protocol = "BIERv6"
    local whole = (tvb(1, 1):uint() + 1) * 8
    local tree = root:add(bier, tvb(0, math.min(whole, tvb:len())))
    for offset, name in ipairs({ "next_header", "hdr_ext_len", "option_type", "option_length" }) do
        tree:add(fields[name], tvb(offset - 1, 1))
    end
    local length, summary = add_header(tvb, OPTION_HEADER, tree)
    if length and (length ~= tvb(3, 1):uint() or OPTION_HEADER + length ~= whole) then
        tree:add_proto_expert_info(malformed, "The option's length does not fit its BSL")
    elseif length and tvb(0, 1):uint() == FRAGMENT and tvb:len() > whole then
        add_fragment(tvb(whole):tvb(), pinfo, root, tree, summary,
            tvb(OPTION_HEADER + 10, 2):uint())
    elseif length then
        local next_header, proto = tvb(0, 1):uint(), tvb(OPTION_HEADER + 9, 1):bitfield(2, 6)
        add_payload(next_header == NO_NEXT_HEADER and dissector_of_proto(proto)
            or dissector_of_next_header(next_header), tvb, whole, pinfo, root, summary)
    end
    return tvb:len()
end

DissectorTable.get("ethertype"):add(ETHERTYPE, bier)
DissectorTable.get("ethertype"):add(MPLS_ETHERTYPE, labelled)
DissectorTable.get("udp.port"):add(MPLS_PORT, labelled)
DissectorTable.get("udp.port"):add(ECHO_PORT, echo)
ip_protocols:add(DESTINATION_OPTIONS, option)
