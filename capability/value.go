package capability

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
)

// A Value is a string or an integer. Values compare with ==, and a string
// never equals an integer. The zero Value is the empty string.
type Value struct {
	text   string
	number int64
	isInt  bool
}

// Text returns a string value.
func Text(s string) Value { return Value{text: s} }

// Int returns an integer value.
func Int(n int64) Value { return Value{number: n, isInt: true} }

// AsText returns the string, and whether the value is one.
func (v Value) AsText() (string, bool) { return v.text, !v.isInt }

// AsInt returns the integer, and whether the value is one.
func (v Value) AsInt() (int64, bool) { return v.number, v.isInt }

// compare orders two values, if they are of one type.
func (v Value) compare(other Value) (order int, comparable bool) {
	return cmp.Or(cmp.Compare(v.number, other.number), cmp.Compare(v.text, other.text)), v.isInt == other.isInt
}

// String returns digits for an integer and a quoted string otherwise.
func (v Value) String() string {
	if v.isInt {
		return strconv.FormatInt(v.number, 10)
	}
	return strconv.Quote(v.text)
}

// ParseValue reads a value as a person types it: an integer if it looks like
// one, else a string. Double quotes force a string.
func ParseValue(text string) (Value, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Int(n), nil
	}
	if text == "" || text[0] != '"' {
		return Text(text), nil
	}
	unquoted, err := strconv.Unquote(text)
	if err != nil {
		return Value{}, fmt.Errorf("the value %.80q has unbalanced quotes or a bad escape", text)
	}
	return Text(unquoted), nil
}

// MarshalJSON writes a JSON number or string.
func (v Value) MarshalJSON() ([]byte, error) {
	if v.isInt {
		return json.Marshal(v.number)
	}
	return json.Marshal(v.text)
}

// UnmarshalJSON reads a JSON string or whole number.
func (v *Value) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] == '"' {
		*v = Value{}
		return json.Unmarshal(data, &v.text)
	}
	n, err := strconv.ParseInt(string(data), 10, 64)
	if err != nil {
		return fmt.Errorf("the value %.40q is neither a string nor a 64-bit integer", data)
	}
	*v = Int(n)
	return nil
}

// TimeKey is the context key that holds the time, in Unix seconds.
const TimeKey = "time"

// A Context is what caveats are tested against.
type Context struct {
	// Time is the value of [TimeKey], whatever Values says.
	Time   int64
	Values map[string]Value
	// TimeOnly lets every caveat on another key pass. Ops and keys are shared
	// by whole documents, so only time can limit pulling and reading.
	TimeOnly bool
}

// Allows reports whether every caveat passes.
func (c Context) Allows(caveats []Caveat) bool {
	for _, caveat := range caveats {
		if !caveat.Passes(c) {
			return false
		}
	}
	return true
}
