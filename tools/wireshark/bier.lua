-- A Wireshark dissector for BIER (RFC 8296), in an IPv6 option or straight behind Ethernet.
-- Load it with `-X lua_script:bier.lua`, or copy it to ~/.local/lib/wireshark/plugins/.

local bier = Proto("bierv6", "Bit Index Explicit Replication")

local ETHERTYPE = 0xab37
local DESTINATION_OPTIONS = 60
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
}

local fields = {
    next_header = ProtoField.uint8("bierv6.next_header", "Next Header"),
    hdr_ext_len = ProtoField.uint8("bierv6.hdr_ext_len", "Hdr Ext Len"),
    option_type = ProtoField.uint8("bierv6.option_type", "Option Type", base.HEX),
    option_length = ProtoField.uint8("bierv6.option_length", "Option Length"),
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
}
bier.fields = fields

local malformed = ProtoExpert.new("bierv6.malformed", "Malformed BIER header",
    expert.group.MALFORMED, expert.severity.ERROR)
bier.experts = { malformed }

bier.prefs.option_types = Pref.string("Option types", "0x70,0x7a",
    "The IPv6 option types that hold a BIER header, with commas between them")
bier.prefs.bsl_sd_si = Pref.bool("BIFT-ids are BSL-SD-SI", true,
    "Read the sub-domain and SI out of the BIFT-id, which turns bit positions into BFR-ids")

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

-- Position 1 is the lowest bit of the last octet. `first_id` is the BFR-id ahead of it, if known.
local function add_bits(range, tree, first_id)
    local item = tree:add(fields.bitstring, range)
    local names = {}
    for offset = range:len() - 1, 0, -1 do
        local octet = range(offset, 1)
        for bit = 1, octet:uint() ~= 0 and 8 or 0 do
            if octet:bitfield(8 - bit, 1) == 1 then
                local position = (range:len() - 1 - offset) * 8 + bit
                local line = item:add(fields.bit, octet, position)
                if first_id then
                    line:add(fields.bfr_id, octet, first_id + position):set_generated()
                end
                names[#names + 1] = (first_id or 0) + position
            end
        end
    end
    return (first_id and "BFR-ids " or "bits ") .. table.concat(names, ",")
end

-- Returns the header's length and a summary, or nothing if it is malformed.
local function add_header(tvb, start, tree)
    if tvb:len() < start + FIXED_FIELDS then
        tree:add_proto_expert_info(malformed, "The BIER header is cut short")
        return nil
    end
    local first, second, third = tvb(start, 4), tvb(start + 4, 4), tvb(start + 8, 2)
    local code = second:bitfield(8, 4)
    local size = math.floor(2 ^ (code + 2))
    local id = tree:add(fields.bift_id, first)
    local first_id = nil
    if bier.prefs.bsl_sd_si and first:bitfield(0, 4) == code then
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

local function add_payload(dissector, tvb, start, pinfo, root, summary)
    if tvb:len() > start then
        (dissector or Dissector.get("data")):call(tvb(start):tvb(), pinfo, root)
    end
    pinfo.cols.info:prepend("[BIER " .. summary .. "] ")
end

local by_proto = { [3] = "eth_withoutfcs", [4] = "ip", [6] = "ipv6" }
-- Draft -00 puts a bare frame behind 97, without the two octets of EtherIP.
local by_next_header = { [97] = "eth_withoutfcs", [143] = "eth_withoutfcs" }

function bier.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "BIER"
    local tree = root:add(bier, tvb())
    local length, summary = add_header(tvb, 0, tree)
    if length then
        tree:set_len(length)
        local name = by_proto[tvb(9, 1):bitfield(2, 6)]
        add_payload(name and Dissector.get(name), tvb, length, pinfo, root, summary)
    end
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
    elseif length then
        local next_header = tvb(0, 1):uint()
        local name = by_next_header[next_header]
        add_payload(name and Dissector.get(name) or ip_protocols:get_dissector(next_header),
            tvb, whole, pinfo, root, summary)
    end
    return tvb:len()
end

DissectorTable.get("ethertype"):add(ETHERTYPE, bier)
ip_protocols:add(DESTINATION_OPTIONS, option)
