package card

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestCardSurvivesWrappingButNotDamage(t *testing.T) {
	card := Card{ID: agent.Generate().ID(), Name: "bob", Ops: [][]byte{{1, 2, 3}}}
	text := must(card.Encode())
	if got := must(Parse(" " + text[:30] + "\r\n" + text[30:] + "\n")); !reflect.DeepEqual(got, card) {
		t.Errorf("got %v", got)
	}
	for end := range len(text) {
		if _, err := Parse(text[:end]); err == nil {
			t.Errorf("read a card cut at %d", end)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(must(Card{ID: agent.Anyone().ID(), Name: "bob", Ops: [][]byte{{1}}}.Encode()))
	f.Fuzz(func(t *testing.T, text string) {
		if card, err := Parse(text); err == nil && card.ID.IsZero() {
			t.Error("accepted a card without an id")
		}
	})
}

func TestHostileCardsAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		list := func(n int, item string) string {
			return string(binary.BigEndian.AppendUint32([]byte{0x9a}, uint32(n))) + strings.Repeat(item, n)
		}
		card := func(ops string) string {
			body := []byte("\x83\x40\x60" + ops)
			return cardPrefix + base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body)))
		}
		for _, c := range []struct{ name, reason, text string }{
			{"a large card", "at most", cardPrefix + strings.Repeat("A", MaxBytes)},
			{"a card of single letters", "damaged", cardPrefix + strings.Repeat("A ", MaxBytes/2-len(cardPrefix))},
			{"empty ops", "damaged", card(list(1<<20, "\x40"))},
			{"lists for ops", "damaged", card(list(20, list(100_000, "\x60")))},
			{"a list that is a lie", "damaged", card("\x9a\xff\xff\xff\xff")},
			{"deep nesting", "damaged", card(strings.Repeat("\x81", 1<<20))},
		} {
			m.Refuses(c.name, c.reason, 2*MaxBytes, func() error {
				_, err := Parse(c.text)
				return err
			})
		}
	})
}
