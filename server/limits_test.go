package server

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileBodiesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		m.Refuses("an endless body", "over 1 MiB", 3*maxBodySize, func() error {
			_, err := readBody(httptest.NewRecorder(), httptest.NewRequest("POST", "/", testenv.Endless("", " ")), maxBodySize)
			return err
		})
		node, upload := emptyNode(t, Config{}), httptest.NewRequest("POST", "/api/bundle", testenv.Endless("", " "))
		upload.ContentLength = maxBundleSize + 1
		m.Refuses("a large upload", "over 32 MiB", 0, func() error {
			answer := httptest.NewRecorder()
			node.server.ServeHTTP(answer, upload)
			return errors.New(answer.Body.String())
		})
		m.Refuses("endless tiny ops", "at most 200000 ops", maxBundleSize, func() error {
			_, err := readBundle(testenv.Endless("kith-bundle/1\n", "\x00\x00\x00\x01x"))
			return err
		})

		fill := func(start, item, end string) string {
			return start + strings.Repeat(item, (maxBodySize-len(start)-len(end))/len(item)) + end
		}
		values := func(count int) string {
			var text strings.Builder
			for i := range count {
				fmt.Fprintf(&text, `"%x":0,`, i)
			}
			return `{"checks":[{"with":{` + text.String() + `"":0}}]}`
		}
		for _, c := range []struct{ name, reason, body string }{
			{"empty checks", "at most 1000 checks", fill(`{"checks":[`, "{},", "{}]}")},
			{"numbers for checks, then text", "at most 1000 checks", fill(`{"checks":[`, "0,", "0]} :")},
			{"too many values", "at most 32 values", values(100_000)},
			{"as many values as all checks may have", "needs a target", values(maxBatchFields - 3)},
			{"deep nesting", "depth", fill(`{"checks":`, "[", "")},
			{"a long right", "unknown right", fill(`{"checks":[{"right":"`, "\x7f", `"}]}`)},
		} {
			m.Refuses(c.name, c.reason, 12*maxBodySize, func() error {
				_, err := decodeBatch(strings.NewReader(c.body))
				return err
			})
		}
	})
}

func TestTheFullestBatchIsRead(t *testing.T) {
	id := agent.Anyone().ID()
	check := fmt.Sprintf(`{"target":"%s","agent":"%[1]s","right":"read","with":{"":0`, id)
	for i := 1; i < authop.MaxCaveats; i++ {
		check += fmt.Sprintf(`,"%d":0`, i)
	}
	body := `{"checks":[` + strings.Repeat(check+"}},", maxChecks-1) + check + "}}]}"
	if questions, err := decodeBatch(strings.NewReader(body)); err != nil || len(questions) != maxChecks {
		t.Error(len(questions), err)
	}
}
