# Hides the tokens, passwords and query strings of URLs. If `known` names a file, it does the reverse:
# it puts the URLs of that file in the place of their hidden forms, and fails if one has been edited.

# URLs that differ only in their secrets are told apart by a number.
function hide(url,    hidden, numbered, number) {
    hidden = url
    gsub(/#token=[^#]+/, "#token=(hidden)", hidden)
    sub(/:\/\/[^\/]*@/, "://(hidden)@", hidden)
    sub(/\?[^#]+/, "?(hidden)", hidden)
    numbered = hidden
    for (number = 2; (numbered in whole) && whole[numbered] != url; number++) {
        numbered = hidden
        sub(/\(hidden\)/, "(hidden-" number ")", numbered)
    }
    whole[numbered] = url
    return numbered
}

function restore(url) {
    if (url !~ /\(hidden[-0-9]*\)/)
        return url
    if (url in whole)
        return whole[url]
    print "The secret of " url " is not known. Give the whole URL again." > "/dev/stderr"
    exit 2
}

function convert(rest, restores,    done, url) {
    while (match(rest, /[A-Za-z0-9]+:\/\/[^, \t"\\]+/)) {
        url = substr(rest, RSTART, RLENGTH)
        done = done substr(rest, 1, RSTART - 1)
        rest = substr(rest, RSTART + RLENGTH)
        done = done (restores ? restore(url) : hide(url))
    }
    return done rest
}

BEGIN {
    while (known != "" && (getline line < known) > 0)
        convert(line, 0)
}

{
    print convert($0, known != "")
}
