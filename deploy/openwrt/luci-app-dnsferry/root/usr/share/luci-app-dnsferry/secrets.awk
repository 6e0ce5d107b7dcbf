# Hides the tokens and passwords in URLs. If `known` names a file, it does the reverse: it puts the
# URLs of that file in the place of their hidden forms, and fails if one has been edited.

function hide(text) {
    gsub(/#token=[^#, \t"\\]+/, "#token=(hidden)", text)
    gsub(/:\/\/[^\/ \t"]*@/, "://(hidden)@", text)
    return text
}

# Takes the text up to the end of the first URL off `rest`, and sets `before` and `url` to it.
function take_url() {
    if (!match(rest, /[A-Za-z0-9]+:\/\/[^, \t]+/))
        return 0
    before = substr(rest, 1, RSTART - 1)
    url = substr(rest, RSTART, RLENGTH)
    rest = substr(rest, RSTART + RLENGTH)
    return 1
}

BEGIN {
    while (known != "" && (getline rest < known) > 0) {
        while (take_url())
            whole[hide(url)] = url
    }
}

known == "" {
    print hide($0)
    next
}

{
    line = ""
    rest = $0
    while (take_url()) {
        if (index(url, "(hidden)")) {
            if (!(url in whole)) {
                print "The secret of " url " is not known. Give the whole URL again." > "/dev/stderr"
                exit 2
            }
            url = whole[url]
        }
        line = line before url
    }
    print line rest
}
