# Writes the man page, as scdoc, from domain.schema.json.
def escaped: gsub("(?<sign>[*_\\\\])"; "\\\(.sign)");

def allowed:
    if .maximum then " From \(.minimum) to \(.maximum)."
    elif .enum then " One of: \(.enum | map(tostring) | join(", "))."
    else "" end;

def section:
    (.required // []) as $required
    | "## \(.title)\n",
      (.properties | to_entries[]
       | .key as $key
       | "*\($key)*\(if $required | index($key) then " (required)" else "" end)",
         "\t\(.value.description | escaped)\(.value | allowed)"
         + (if .value | has("default") then " The default is \(.value.default)." else "" end),
         "");

"bierctl-domain(5) \"bierctl\" \"File Formats Manual\"

# NAME

bierctl-domain - the file that describes a BIER domain

# DESCRIPTION

\(.description | escaped)

# KEYS
",
(., (.definitions[] | select(.properties)) | section),
"# EXAMPLE

```
\($example)```

# FILES

_/etc/bierctl/domain.yaml_
\tThe file that bierctl.service applies.

_/usr/share/bierctl/domain.schema.json_
\tA JSON Schema, for editors.

# SEE ALSO

*bierctl*(8), *bierlab*(8)"
