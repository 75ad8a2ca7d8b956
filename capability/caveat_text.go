package capability

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"github.com/kith/kith/internal/jsoncount"
)

// These are compiled at their first use, so that a program that parses no caveat links no regexp.
var (
	compileOnce          sync.Once
	caveatText, listItem *regexp.Regexp
)

func compilePatterns() {
	caveatText = regexp.MustCompile(`(?s)^([\pL\pN_./:-]+)(?:\s*(==|>=|<)\s*([^=<>\s].*)|\s+((?i)in|under)\s+(.+))$`)
	listItem = regexp.MustCompile(`^\s*("(?:[^"\\]|\\.)*"|[^",\s](?:[^,]*[^,\s])?)\s*(,|$)`)
}

func isPlainKey(key string) bool {
	return key != "" && !strings.ContainsFunc(key, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_./:-", r)
	})
}

var (
	errLongCaveat = fmt.Errorf("malformed caveat: it is longer than %d MiB", maxCaveatText>>20)
	errManyValues = fmt.Errorf("malformed caveat: it has more than %d values", maxCaveatValues)
)

// ParseCaveat reads a caveat as a person types it, such as `path under /drafts`,
// `size < 10` or `app in notes,mail`, or in its JSON form. Values are read by
// [ParseValue].
func ParseCaveat(text string) (Caveat, error) {
	if len(text) > maxCaveatText {
		return Caveat{}, errLongCaveat
	}
	text = strings.TrimSpace(text)
	var caveat Caveat
	if strings.HasPrefix(text, "[") {
		err := caveat.UnmarshalJSON([]byte(text))
		return caveat, err
	}
	compileOnce.Do(compilePatterns)
	match := caveatText.FindStringSubmatch(text)
	if match == nil {
		return Caveat{}, fmt.Errorf("malformed caveat %.80q: write KEY TEST VALUE, where TEST is ==, in, <, >= or under", text)
	}
	caveat = Caveat{Key: match[1], Test: Test(strings.ToLower(match[2] + match[4]))}
	items := []string{match[3] + match[5]}
	if caveat.Test == In {
		if items = splitList(items[0]); items == nil {
			return Caveat{}, fmt.Errorf("malformed caveat %.80q: in takes values separated by commas", text)
		} else if len(items) > maxCaveatValues {
			return Caveat{}, errManyValues
		}
	}
	for _, item := range items {
		value, err := ParseValue(item)
		if err != nil {
			return Caveat{}, fmt.Errorf("malformed caveat: %w", err)
		}
		caveat.Values = append(caveat.Values, value)
	}
	return caveat, caveat.Validate()
}

// splitList splits at commas outside quotes. It returns nil for a bad list, and
// stops at one item too many.
func splitList(list string) (items []string) {
	if strings.HasPrefix(list, "[") && strings.HasSuffix(list, "]") {
		list = list[1 : len(list)-1]
	}
	for {
		match := listItem.FindStringSubmatch(list)
		if match == nil {
			return nil
		}
		items, list = append(items, match[1]), list[len(match[0]):]
		if match[2] == "" || len(items) > maxCaveatValues {
			return items
		}
	}
}

// String returns the caveat in words, with unprintable characters escaped.
func (c Caveat) String() string {
	key := c.Key
	if !isPlainKey(key) {
		key = strconv.Quote(key)
	}
	values := make([]string, len(c.Values))
	for i, value := range c.Values {
		values[i] = value.String()
	}
	return fmt.Sprintf("%s %s %s", key, c.Test, strings.Join(values, ","))
}

// MarshalJSON writes [key, test, value], where the value of "in" is a list.
func (c Caveat) MarshalJSON() ([]byte, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if c.Test == In {
		return json.Marshal([]any{c.Key, c.Test, c.Values})
	}
	return json.Marshal([]any{c.Key, c.Test, c.Values[0]})
}

// UnmarshalJSON reads [key, test, value] and refuses a malformed caveat.
func (c *Caveat) UnmarshalJSON(data []byte) error {
	const fields = 3
	if len(data) > maxCaveatText {
		return errLongCaveat
	} else if items, _ := jsoncount.Values(data); items > fields+maxCaveatValues {
		return errManyValues
	}
	var parts []json.RawMessage
	var key *string
	var read Caveat
	if json.Unmarshal(data, &parts) != nil || len(parts) != fields ||
		json.Unmarshal(parts[0], &key) != nil || key == nil || json.Unmarshal(parts[1], &read.Test) != nil {
		return fmt.Errorf("malformed caveat %.80q: write [key, test, value]", data)
	}
	read.Key = *key
	values := parts[2]
	if read.Test != In {
		values = fmt.Appendf(nil, "[%s]", values)
	}
	if err := json.Unmarshal(values, &read.Values); err != nil {
		return fmt.Errorf("malformed caveat %.80q: in takes a list, and the other tests one string or integer", data)
	}
	*c = read
	return c.Validate()
}
