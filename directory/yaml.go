package directory

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// readYAML works on nodes rather than values. They keep their lines, and their
// text: as a value, a contract's address would be a number.
func readYAML(text string, c *config) error {
	if err := checkYAMLCost(text); err != nil {
		return err
	}
	root, err := decodeYAML(text)
	if err != nil || isEmpty(root) {
		return err
	}
	if root.Kind != yaml.MappingNode {
		return mistake(root.Line, "this is not a group configuration").
			hint(`expected "groups:" or a [group "name"] section`)
	}
	return eachPair(root, func(key word, groups *yaml.Node) error {
		switch {
		case key.text != "groups" || isEmpty(groups):
			return nil
		case groups.Kind != yaml.MappingNode:
			return mistake(groups.Line, `"groups" must map names to groups`)
		}
		return eachPair(groups, func(name word, body *yaml.Node) error {
			g, err := c.define(name)
			if err != nil {
				return err
			}
			return readYAMLGroup(c, g, body)
		})
	})
}

func readYAMLGroup(c *config, g *definition, body *yaml.Node) error {
	if body.Kind != yaml.MappingNode {
		return c.eachItem(body, func(entry word) error { return c.addEntry(g, entry) })
	}
	return eachPair(body, func(key word, value *yaml.Node) error {
		switch key.text {
		case "members":
			return c.eachItem(value, func(entry word) error { return c.addMember(g, entry) })
		case "includes":
			return c.eachItem(value, func(entry word) error { return c.addInclude(g, entry) })
		}
		if isEmpty(value) {
			return g.set(key, "")
		}
		setting, err := c.expand(value, key.line)
		if err != nil {
			return err
		}
		return g.set(key, setting.text)
	})
}

func eachPair(mapping *yaml.Node, visit func(key word, value *yaml.Node) error) error {
	seen := map[string]int{}
	for i := 0; i+1 < len(mapping.Content); i += 2 {
		key := word{unalias(mapping.Content[i]).Value, mapping.Content[i].Line}
		if earlier, ok := seen[key.text]; ok {
			return mistake(key.line, "%s is already defined on line %d", quote(key.text), earlier)
		}
		seen[key.text] = key.line
		if err := visit(key, unalias(mapping.Content[i+1])); err != nil {
			return err
		}
	}
	return nil
}

func (c *config) eachItem(list *yaml.Node, visit func(word) error) error {
	if isEmpty(list) {
		return nil
	}
	if list.Kind != yaml.SequenceNode {
		return mistake(list.Line, "expected a list").hint(`start each entry on a line of its own with "- "`)
	}
	for _, item := range list.Content {
		value := unalias(item)
		if value.Kind != yaml.ScalarNode || isEmpty(value) {
			return mistake(item.Line, "an entry must be one word").hint(`write "- evm:0x…" with no space after the colon`)
		}
		entry, err := c.expand(value, item.Line)
		if err != nil {
			return err
		}
		if err := visit(entry); err != nil {
			return err
		}
	}
	return nil
}

// expand returns a scalar's text, and counts it again each time that an alias repeats it.
func (c *config) expand(scalar *yaml.Node, line int) (word, error) {
	if c.expanded += len(scalar.Value); c.expanded > maxExpandedSize {
		return word{}, mistake(line, "with its aliases written out, the file is larger than %d MiB", maxExpandedSize>>20)
	}
	return word{strings.TrimSpace(scalar.Value), line}, nil
}

func unalias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isEmpty(node *yaml.Node) bool { return node == nil || node.ShortTag() == "!!null" }

// decodeYAML returns the one document of the text, or nil if it has none.
func decodeYAML(text string) (*yaml.Node, error) {
	var root *yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case len(document.Content) == 0 || isEmpty(document.Content[0]):
		case root != nil:
			return nil, mistake(document.Line, "a second YAML document starts here")
		default:
			root = document.Content[0]
		}
	}
}

var yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.{0,200})`)

func splitYAMLError(err error) (line int, reason string) {
	match := yamlMessage.FindStringSubmatch(err.Error())
	line, _ = strconv.Atoi(match[1]) // zero if the message names no line
	return line, match[2]
}

// syntaxError finds the line to blame. The library names the start of the
// enclosing block, or no line at all, so look for the shortest beginning of
// the file that fails in the same way. In a large file, settle for a range.
func syntaxError(text string, err error) error {
	named, reason := splitYAMLError(err)
	high := 1 + strings.Count(strings.TrimSuffix(text, "\n"), "\n")
	low := min(max(named-1, 1), high)
	for budget := maxYAMLMarks; low < high; {
		middle := (low + high) / 2
		start := firstLines(text, middle)
		if budget -= parsingCost(start); budget < 0 {
			return mistake(low, "not valid YAML, between here and line %d: %s", high, reason)
		}
		var document yaml.Node
		if cut := yaml.NewDecoder(strings.NewReader(start)).Decode(&document); cut != nil && cut.Error() == err.Error() {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return mistake(low, "not valid YAML: %s", reason)
}

func firstLines(text string, count int) string {
	rest := text
	for range count {
		_, rest, _ = strings.Cut(rest, "\n")
	}
	return text[:len(text)-len(rest)]
}
