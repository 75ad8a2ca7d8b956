package directory

import (
	"regexp"
	"strings"
)

var (
	sectionHeader = regexp.MustCompile(`^\[\s*([A-Za-z0-9.-]+)\s*(?:"((?:[^"\\]|\\.)*)")?\s*\]\s*(?:[#;].*)?$`)
	quotedValue   = regexp.MustCompile(`^"((?:[^"\\]|\\.)*)"\s*(?:[#;].*)?$`)
	// A comment needs a space before it, so that a URL may hold either mark.
	trailingComment = regexp.MustCompile(`(?:^|\s+)[#;].*$`)
	unescape        = strings.NewReplacer(`\\`, `\`, `\"`, `"`)
)

func isComment(line string) bool { return line == "" || line[0] == '#' || line[0] == ';' }

// hasSections tells the two forms apart by the first line that says anything.
func hasSections(text string) bool {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); !isComment(line) {
			return line[0] == '['
		}
	}
	return false
}

// readSections reads the form that follows git's configuration files: a
// section may be continued later, and sections of other kinds are skipped.
func readSections(text string, c *config) error {
	var current *definition
	number := 0
	for line := range strings.Lines(text) {
		number++
		var err error
		switch line = strings.TrimSpace(line); {
		case isComment(line):
		case line[0] == '[':
			current, err = readSectionHeader(word{line, number}, c)
		case current != nil:
			err = readAssignment(word{line, number}, c, current)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readSectionHeader returns nil for a section that is not a group.
func readSectionHeader(line word, c *config) (*definition, error) {
	match := sectionHeader.FindStringSubmatch(line.text)
	if match == nil {
		return nil, mistake(line.line, "%s is not a section header", quote(line.text)).
			hint(`a group starts with [group "name"], in straight quotes`)
	}
	if !strings.EqualFold(match[1], "group") {
		return nil, nil
	}
	return c.define(word{unescape.Replace(match[2]), line.line})
}

func readAssignment(line word, c *config, g *definition) error {
	key, value, ok := strings.Cut(line.text, "=")
	if !ok {
		return mistake(line.line, "expected key = value, found %s", quote(line.text))
	}
	key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
	if strings.HasPrefix(value, `"`) {
		match := quotedValue.FindStringSubmatch(value)
		if match == nil {
			return mistake(line.line, "a quoted value must end at its closing quote")
		}
		value = unescape.Replace(match[1])
	} else {
		value = trailingComment.ReplaceAllString(value, "")
	}
	switch key {
	case "member", "members":
		return c.addMember(g, word{value, line.line})
	case "include", "includes":
		return c.addInclude(g, word{value, line.line})
	}
	return g.set(word{key, line.line}, value)
}
