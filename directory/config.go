package directory

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/kith/kith/agent"
)

// A FileError is a mistake in a configuration file.
type FileError struct {
	File   string
	Line   int
	Reason string
	Hint   string // may be empty
}

func (e *FileError) Error() string {
	message := fmt.Sprintf("%s: line %d: %s", e.File, e.Line, e.Reason)
	if e.Hint != "" {
		message += "\nhint: " + e.Hint
	}
	return message
}

func mistake(line int, format string, args ...any) *FileError {
	return &FileError{Line: line, Reason: fmt.Sprintf(format, args...)}
}

func (e *FileError) hint(text string) *FileError {
	e.Hint = text
	return e
}

// quote makes untrusted text short and harmless enough for a message.
func quote(text string) string {
	const longest = 120
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return strconv.Quote(text)
}

// A word is a piece of the file and the line that it stands on.
type word struct {
	text string
	line int
}

// A config is what either form of file says, before it is checked as a whole.
type config struct {
	groups   map[string]*definition
	order    []*definition
	entries  int
	expanded int // bytes of the YAML scalars read so far
}

type definition struct {
	name     word
	members  []agent.ID
	ensNames []word
	includes []word
	fields   map[string]word
}

const (
	fieldResolver = "resolver"
	fieldURL      = "url"
	fieldChain    = "chain"
	fieldContract = "contract"
	fieldFunction = "function"
	fieldIndexer  = "indexer"
	fieldTTL      = "cache_ttl"
)

func newConfig() *config { return &config{groups: map[string]*definition{}} }

// define returns the group of that name, which it adds if it is new.
func (c *config) define(name word) (*definition, error) {
	if g, ok := c.groups[name.text]; ok {
		return g, nil
	}
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	switch {
	case strings.TrimSpace(name.text) == "":
		return nil, mistake(name.line, "a group needs a name")
	case len(name.text) > maxGroupName:
		return nil, mistake(name.line, "a group's name is longer than %d bytes", maxGroupName)
	case strings.ContainsFunc(name.text, unprintable):
		return nil, mistake(name.line, "the group name %s has a character that cannot be shown", quote(name.text))
	case len(c.order) == maxGroups:
		return nil, mistake(name.line, "more than %d groups", maxGroups)
	}
	g := &definition{name: name, fields: map[string]word{}}
	c.groups[name.text] = g
	c.order = append(c.order, g)
	return g, nil
}

// addEntry takes an item of a plain list, where its shape says what it is.
func (c *config) addEntry(g *definition, entry word) error {
	lower := strings.ToLower(entry.text)
	for _, prefix := range []string{"evm:", "did:key:", "ens:"} {
		if strings.HasPrefix(lower, prefix) {
			return c.addMember(g, entry)
		}
	}
	if strings.HasSuffix(lower, ".eth") && !strings.HasPrefix(lower, "group:") {
		return c.addMember(g, entry)
	}
	return c.addInclude(g, entry)
}

func (c *config) addMember(g *definition, entry word) error {
	if err := c.count(entry); err != nil {
		return err
	}
	name, marked := strings.CutPrefix(lowerASCII(entry.text), "ens:")
	if marked || strings.Contains(name, ".") && !strings.Contains(name, ":") && !strings.HasSuffix(name, ".") {
		if !wellFormedName(name) {
			return mistake(entry.line, "%s is not an ENS name", quote(entry.text))
		}
		g.ensNames = append(g.ensNames, word{name, entry.line})
		return nil
	}
	id, err := ParseMember(entry.text)
	if err != nil {
		return mistake(entry.line, "%s is not a valid member", quote(entry.text)).
			hint("a member is evm:0x and 40 hex digits, a did:key or an ENS name; another group goes in an include")
	}
	g.members = append(g.members, id)
	return nil
}

func (c *config) addInclude(g *definition, entry word) error {
	entry.text = strings.TrimPrefix(entry.text, "group:")
	g.includes = append(g.includes, entry)
	return c.count(entry)
}

func (c *config) count(entry word) error {
	if c.entries++; c.entries > maxEntries {
		return mistake(entry.line, "more than %d members and includes", maxEntries)
	}
	return nil
}

// set records a single-valued key. An unknown key is refused: were a misspelt
// "members" skipped, the group would be empty and a mirror would follow it.
func (g *definition) set(key word, value string) error {
	name := strings.ReplaceAll(key.text, "-", "_")
	switch name {
	case fieldResolver, fieldURL, fieldChain, fieldContract, fieldFunction, fieldIndexer, fieldTTL:
	default:
		return mistake(key.line, "unknown key %s in group %s", quote(key.text), quote(g.name.text)).
			hint("the keys are members, includes, resolver, url, chain, contract, function, indexer and cache_ttl")
	}
	if value == "" {
		return mistake(key.line, "%s needs one value", key.text)
	}
	if earlier, ok := g.fields[name]; ok && earlier.text != value {
		return mistake(key.line, "%s is already set on line %d", key.text, earlier.line)
	}
	g.fields[name] = word{value, key.line}
	return nil
}
