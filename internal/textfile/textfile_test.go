package textfile

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingAndLineEndReadsTheSame(t *testing.T) {
	const want = "group,member\néquipe,Zoë €\n"
	for name, enc := range map[string]encoding.Encoding{
		"utf-8":          unicode.UTF8,
		"utf-8 marked":   unicode.UTF8BOM,
		"utf-16le":       utf16LE,
		"utf-16be":       utf16BE,
		"utf-16le, mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"utf-16be, mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"utf-32le, mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"windows-1252":   charmap.Windows1252,
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", end)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode(data); got != want || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, end, got, err)
			}
			if got := NeedsCodePage(data); got != (name == "windows-1252") {
				t.Errorf("%s: NeedsCodePage = %v", name, got)
			}
		}
	}
}

func TestNamedCodePage(t *testing.T) {
	if got, err := DecodeAs([]byte("\xec\xe8\xf0"), "windows-1251"); got != "мир" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := DecodeAs(nil, "klingon"); err == nil {
		t.Error("an unknown encoding was accepted")
	}
}

func TestRefusesWhatIsNotText(t *testing.T) {
	for _, data := range []string{"PK\x03\x04\x00\x00\x00\x00", "\xff\xfea\x00b", "\xef\xbb\xbfa\xff"} {
		if got, err := Decode([]byte(data)); !errors.Is(err, ErrNotText) {
			t.Errorf("%q: got %q, %v", data, got, err)
		}
	}
}

func TestReadBytesLimit(t *testing.T) {
	if _, err := ReadBytes(strings.NewReader("1234"), 4); err != nil {
		t.Error(err)
	}
	if _, err := ReadBytes(strings.NewReader("12345"), 4); err == nil {
		t.Error("read past the limit")
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xff\xfea\x00", "a\x00b\x00", "\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Errorf("decoded to %q", text)
		}
	})
}
