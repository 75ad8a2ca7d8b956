// Package textfile decodes text files as people save them. Every reader of a
// file that someone may have typed or edited goes through it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrNotText reports data that is text in none of the supported encodings.
var ErrNotText = errors.New("not a text file")

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	// UTF-32 comes first because its little-endian mark starts with UTF-16's.
	byteOrderMarks = []struct {
		mark     string
		encoding encoding.Encoding
	}{
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
		{"\xef\xbb\xbf", unicode.UTF8},
	}

	lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "")
)

// Decode returns data as UTF-8 with "\n" line ends and no byte-order mark.
// It recognises UTF-8, UTF-16 with or without a mark and UTF-32 with one, and
// reads anything else as Windows-1252.
func Decode(data []byte) (string, error) { return DecodeAs(data, "") }

// DecodeAs is Decode with the code page, such as "windows-1251" or
// "shift_jis", to use if data is not Unicode. The empty name is Windows-1252.
func DecodeAs(data []byte, codePage string) (string, error) {
	var fallback encoding.Encoding = charmap.Windows1252
	if codePage != "" {
		var err error
		if fallback, err = htmlindex.Get(codePage); err != nil {
			return "", fmt.Errorf("unknown encoding %q", codePage)
		}
	}
	found := detect(data)
	if found == nil {
		found = fallback
	}
	decoded, err := data, error(nil)
	if found != unicode.UTF8 || !utf8.Valid(data) {
		decoded, err = found.NewDecoder().Bytes(data)
	}
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return "", ErrNotText
	}
	// Decoders put U+FFFD where the bytes make no sense. Only a file that is
	// valid UTF-8 can be trusted to mean that character.
	if at := bytes.IndexRune(decoded, utf8.RuneError); at >= 0 && !utf8.Valid(data) {
		line := 1 + strings.Count(plainLines(decoded[:at]), "\n")
		return "", fmt.Errorf("line %d: damaged characters: %w", line, ErrNotText)
	}
	// DOS tools end a file with Ctrl-Z.
	return strings.TrimSuffix(plainLines(decoded), "\x1a"), nil
}

// plainLines spares a large file the copies that Replace makes as its result grows.
func plainLines(decoded []byte) string {
	text := string(decoded)
	if !strings.Contains(text, "\r") && !strings.Contains(text, "\ufeff") {
		return text
	}
	var plain strings.Builder
	plain.Grow(len(text))
	_, _ = lineEnds.WriteString(&plain, text) // A Builder never fails.
	return plain.String()
}

// NeedsCodePage reports whether data is not Unicode, so that Decode has to
// guess. A caller to whom the exact letters matter should say so.
func NeedsCodePage(data []byte) bool { return detect(data) == nil }

func detect(data []byte) encoding.Encoding {
	for _, known := range byteOrderMarks {
		if bytes.HasPrefix(data, []byte(known.mark)) {
			return known.encoding
		}
	}
	// Separators, digits and line ends have a zero high byte in UTF-16, in any
	// language, while no other supported encoding has zero bytes at all.
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	likelyUTF16 := len(data)%2 == 0 && (zeros[0]+zeros[1])*16 >= len(data)
	switch {
	case likelyUTF16 && zeros[1] > 2*zeros[0]:
		return utf16LE
	case likelyUTF16 && zeros[0] > 2*zeros[1]:
		return utf16BE
	case utf8.Valid(data):
		return unicode.UTF8
	}
	return nil
}

// ReadFile reads and decodes a file of at most limit bytes.
func ReadFile(path string, limit int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > limit {
		return "", fmt.Errorf("%s: %w", path, tooLarge(limit))
	}
	return Read(file, path, limit)
}

// Read reads and decodes at most limit bytes. Its errors start with name.
func Read(r io.Reader, name string, limit int64) (text string, err error) {
	data, err := ReadBytes(r, limit)
	if err == nil {
		text, err = Decode(data)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

// ReadBytes reads r to its end, and fails if it holds more than limit bytes.
func ReadBytes(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, nil
}

func tooLarge(limit int64) error { return fmt.Errorf("larger than the limit of %d bytes", limit) }
