package scenario

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kith/kith/internal/jsoncount"
)

// Read parses a scenario in UTF-8, or in UTF-16 with a byte-order mark. It refuses
// a file that cannot be understood, but not an op that breaks the rules of admission.
func Read(r io.Reader) (*File, error) {
	data, err := readText(r)
	if err != nil {
		return nil, err
	}
	if items, members := jsoncount.Values(data); items+members > maxValues {
		return nil, fmt.Errorf("there are more than %d JSON values", maxValues)
	}
	// The ops are decoded singly, so that an error can say which one is at fault.
	var outer struct {
		File
		Ops []json.RawMessage `json:"ops"`
	}
	if err := decode(data, &outer); err != nil {
		return nil, err
	}
	if outer.Ops == nil {
		return nil, errors.New(`there is no list of "ops"`)
	}
	if len(outer.Ops) > maxOps {
		return nil, fmt.Errorf("there are more than %d ops", maxOps)
	}
	f := &outer.File
	if err := f.checkContext(); err != nil {
		return nil, err
	}
	earlier := history{actions: map[string]string{}, firstInit: map[string]string{}}
	f.Ops = slices.Grow(f.Ops, len(outer.Ops))
	for i, raw := range outer.Ops {
		var op Op
		err := decode(raw, &op)
		if err == nil {
			err = earlier.append(&op)
		}
		if err != nil {
			return nil, fmt.Errorf("op %d (%.80q): %w", i+1, op.Name, err)
		}
		f.Ops = append(f.Ops, op)
	}
	return f, nil
}

func readText(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("the file is larger than %d MiB", MaxFileSize>>20)
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("the file is not UTF-8 text")
	}
	return data, nil
}

func decode(data []byte, into any) error {
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	dec.UseNumber()
	err := dec.Decode(into)
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("the file is empty")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the JSON ends too soon")
	case errors.As(err, &syntax):
		return fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset-1], []byte("\n")), err)
	case errors.As(err, &mistyped) && mistyped.Field == "":
		return fmt.Errorf("found a JSON %s where an object should be", mistyped.Value)
	case errors.As(err, &mistyped):
		return fmt.Errorf("%q cannot hold a JSON %s", strings.TrimPrefix(mistyped.Field, "File."), mistyped.Value)
	case err != nil:
		return fmt.Errorf("%.200s", strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := dec.Token(); !errors.Is(err, io.EOF) {
		return errors.New("there is more text after the closing brace")
	}
	return nil
}

// withIntegers turns the whole numbers in a JSON value into int64s. Other
// numbers stay as they are, so the op that has one cannot be encoded.
func withIntegers(v any) any {
	switch v := v.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n
		}
	case []any:
		for i := range v {
			v[i] = withIntegers(v[i])
		}
	case map[string]any:
		for key := range v {
			v[key] = withIntegers(v[key])
		}
	}
	return v
}

func (f *File) checkContext() error {
	withIntegers(f.Context)
	if _, err := contextValues(f.Context); err != nil {
		return err
	}
	if _, isText := f.Context["time"].(string); isText {
		return errors.New(`"time" in the context must be a whole number of seconds`)
	}
	return nil
}

// history is what Read remembers of the ops so far.
type history struct {
	actions   map[string]string // by op name
	firstInit map[string]string // by group
}

// append checks the op's names and fills in what the file leaves out.
func (h history) append(op *Op) error {
	switch {
	case op.Name == "" || op.By == "" || op.In == "" || op.Do == "":
		return errors.New(`it needs "name", "by", "in" and "do"`)
	case h.actions[op.Name] != "":
		return errors.New("an earlier op has the same name")
	case actions[op.Do] == 0:
		return fmt.Errorf("%.80q is not an action: use init, add, delegate, remove, revoke, consent, vouch, write or keys", op.Do)
	case op.Kind != "" && op.Kind != "group" && op.Kind != "document":
		return fmt.Errorf("%.80q is not a kind: use group or document", op.Kind)
	}
	for _, name := range op.References() {
		if h.actions[name] == "" {
			return fmt.Errorf("it names %.80q, which is not an earlier op", name)
		}
	}
	withIntegers(op.Caveats)
	withIntegers(op.Context)
	if op.Do == "init" && h.firstInit[op.In] == "" {
		h.firstInit[op.In] = op.Name
	}
	needsHeads := op.Do == "write" || op.Do == "keys" || vouchesForWrite(*op, h.actions)
	if first := h.firstInit[op.In]; needsHeads && op.Heads == nil && first != "" {
		op.Heads = []string{first}
	}
	h.actions[op.Name] = op.Do
	return nil
}

func vouchesForWrite(op Op, actionOf map[string]string) bool {
	return op.Do == "vouch" && slices.ContainsFunc(op.Ops, func(name string) bool { return actionOf[name] == "write" })
}
