package jsoncount

import (
	"bytes"
	"encoding/json"
	"testing"
)

// byTokens counts as Values does, with the standard library's tokens.
func byTokens(decoder *json.Decoder) (items, members int) {
	first, _ := decoder.Token()
	if _, opens := first.(json.Delim); !opens {
		return 0, 0
	}
	for decoder.More() {
		if first == json.Delim('{') {
			_, _ = decoder.Token()
			members++
		} else {
			items++
		}
		i, m := byTokens(decoder)
		items, members = items+i, members+m
	}
	_, _ = decoder.Token()
	return items, members
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{
		``, `1`, `"a,b"`, ` [ ] `, `{}`, `[0]`, `[[],{},[[1]]]`, `{"a":[1,2],"a":{"b":null}}`,
		`["\"],[", "\\", ":"]`, `[1,2,3] ::::`, `[1] [2,3]`, `["\`, `]]`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		items, members := Values(data)
		var first json.RawMessage
		if json.NewDecoder(bytes.NewReader(data)).Decode(&first) != nil {
			return
		}
		decoder := json.NewDecoder(bytes.NewReader(first))
		decoder.UseNumber()
		if wantItems, wantMembers := byTokens(decoder); items != wantItems || members != wantMembers {
			t.Errorf("%q has %d items and %d members, not %d and %d", data, wantItems, wantMembers, items, members)
		}
	})
}
