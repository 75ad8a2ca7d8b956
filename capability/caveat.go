package capability

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A Test is how a caveat compares the context with its values.
type Test string

// The tests. Strings compare as bytes.
const (
	Equal   Test = "=="
	In      Test = "in"
	Less    Test = "<"
	AtLeast Test = ">="
	// Under passes for the value itself and for any slash-separated path below it.
	Under Test = "under"
)

// A Caveat is a condition on a grant. A missing key, or a value of the other
// type, fails it.
type Caveat struct {
	Key  string
	Test Test
	// Values has exactly one element, except for [In].
	Values []Value
}

// Before returns the caveat that ends a grant at a time, in Unix seconds.
func Before(unix int64) Caveat { return Caveat{TimeKey, Less, []Value{Int(unix)}} }

// Validate reports why the caveat is malformed, if it is.
func (c Caveat) Validate() error {
	switch c.Test {
	case In:
		if len(c.Values) == 0 {
			return errors.New("malformed caveat: in takes a list of at least one value")
		}
	case Equal, Less, AtLeast, Under:
		if len(c.Values) != 1 {
			return fmt.Errorf("malformed caveat: %s takes one value", c.Test)
		}
		if c.Test == Under && c.Values[0].isInt {
			return errors.New("malformed caveat: under takes a string")
		}
	default:
		return fmt.Errorf("malformed caveat: unknown test %.20q: use ==, in, <, >= or under", string(c.Test))
	}
	if !utf8.ValidString(c.Key) || slices.ContainsFunc(c.Values, func(v Value) bool { return !utf8.ValidString(v.text) }) {
		return errors.New("malformed caveat: text is not UTF-8")
	}
	return nil
}

// Passes reports whether the context meets the caveat.
func (c Caveat) Passes(context Context) bool {
	got := Int(context.Time)
	if c.Key != TimeKey {
		if context.TimeOnly {
			return true
		}
		var found bool
		if got, found = context.Values[c.Key]; !found {
			return false
		}
	}
	if c.Test == In {
		return slices.Contains(c.Values, got)
	}
	if len(c.Values) != 1 {
		return false
	}
	order, sameType := got.compare(c.Values[0])
	if !sameType {
		return false
	}
	switch c.Test {
	case Equal:
		return order == 0
	case Less:
		return order < 0
	case AtLeast:
		return order >= 0
	case Under:
		rest, prefixed := strings.CutPrefix(got.text, strings.TrimRight(c.Values[0].text, "/"))
		return !got.isInt && (order == 0 || prefixed && strings.HasPrefix(rest, "/"))
	}
	return false
}

// Expiry returns the first time, in Unix seconds, from which the caveats can
// never pass again, and whether there is one.
func Expiry(caveats []Caveat) (unix int64, expires bool) {
	for _, c := range caveats {
		if c.Key != TimeKey || c.Test != Less || len(c.Values) != 1 || !c.Values[0].isInt {
			continue
		}
		if end := c.Values[0].number; !expires || end < unix {
			unix, expires = end, true
		}
	}
	return unix, expires
}
