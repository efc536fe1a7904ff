import t from 'tap'
import { readSettings } from '../../src/server/settings.js'
import { addressKind, addressRefusal } from '../../src/webhooks/address.js'
import { backOffSeconds } from '../../src/webhooks/queue.js'

// Pure functions: nothing here connects or looks up.

const KINDS = {
  public: `1.1.1.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 169.253.0.1 223.255.255.255
    2606:4700::1 [2a00::1] ::ffff:1.1.1.1 64:ff9b::101:101 2002:101:101::`,
  private: `127.0.0.1 127.1 2130706433 0x7f000001 0177.0.0.1 0x7f.1 127.0.0.1. １２７.0.0.1 10.0.0.1 172.16.0.0 172.31.255.255
    192.168.1.1 100.64.0.0 100.127.255.255 198.18.0.1 localhost LOCALHOST. a.localhost ::1 [::1] 0:0:0:0:0:0:0:1 fc00::1
    fdff::1 fec0::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::7f00:1 64:ff9b:1::101:101
    2002:c0a8:101::1 2001::1 2001:db8::1`,
  barred: `0.0.0.0 0 0.1.2.3 :: 169.254.0.1 2851995649 0xa9fe0001 0251.0376.0.1 224.0.0.1 255.255.255.255 fe80::1 FEBF::1
    fe80::1%eth0 ff02::1 fd00:ec2::1 ::ffff:169.254.0.1 ::ffff:0.0.0.0 64:ff9b::a9fe:1 64:ff9b:1::a9fe:1 2002:a9fe:1::`,
  undefined: 'example.com localhost.example.com notlocalhost 127.0.0.1.example.com',
}

for (const [kind, hosts] of Object.entries(KINDS))
  t.test(kind, async (t) => {
    t.strictSame(
      hosts.split(/\s+/).filter((host) => String(addressKind(host)) !== kind),
      [],
    )
  })

t.test('one bad address among several refuses, and the setting allows only private ones', async (t) => {
  t.equal(addressRefusal(['1.1.1.1'], false), undefined)
  t.match(addressRefusal(['1.1.1.1', '10.0.0.1'], false), 'SHEAF_WEBHOOK_ALLOW_PRIVATE=true')
  t.equal(addressRefusal(['1.1.1.1', '10.0.0.1'], true), undefined)
  t.match(addressRefusal(['10.0.0.1', 'fe80::1'], true), 'link-local')
})

t.test('waits double from seconds to hours', async (t) => {
  const { webhooks } = readSettings({})
  t.strictSame(
    [1, 2, 3, 15, 5000].map((failures) => backOffSeconds(failures, webhooks, 0)),
    [2, 4, 8, 21_600, 21_600],
  )
})
