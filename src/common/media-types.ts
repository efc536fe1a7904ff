export const UNKNOWN_TYPE = 'application/octet-stream'

const ALIASES = new Map(
  Object.entries({
    'image/jpg': 'image/jpeg',
    'image/pjpeg': 'image/jpeg',
    'image/x-png': 'image/png',
    'image/x-bmp': 'image/bmp',
    'image/x-ms-bmp': 'image/bmp',
    'image/tif': 'image/tiff',
    'image/svg': 'image/svg+xml',
    'audio/mp3': 'audio/mpeg',
    'audio/x-mp3': 'audio/mpeg',
    'audio/mpeg3': 'audio/mpeg',
    'audio/m4a': 'audio/mp4',
    'video/mov': 'video/quicktime',
    'application/x-pdf': 'application/pdf',
    'application/x-zip': 'application/zip',
    'application/x-zip-compressed': 'application/zip',
    'application/x-json': 'application/json',
    'text/json': 'application/json',
    'text/txt': 'text/plain',
  }),
)

/** A type in lower case, without parameters, and by its proper name. */
export function essenceOf(type: string): string {
  const essence = (type.split(';', 1)[0] as string).trim().toLowerCase()
  return ALIASES.get(essence) ?? essence
}

/** Types whose bytes begin alike. */
export const FAMILIES = [
  /^(video\/(mp4|quicktime|x-m4v|3gpp2?)|audio\/(mp4|x-m4a|3gpp)|application\/mp4)$/,
  /^image\/hei[cf](-sequence)?$/,
  /^image\/(a|vnd\.mozilla\.a)?png$/,
  /^image\/(tiff|x-(adobe-dng|canon-cr2|nikon-nef|sony-arw))$/,
  /^image\/(x-icon|vnd\.microsoft\.icon)$/,
  /^((audio|video|application)\/ogg|audio\/opus)$/,
  /^(audio|video)\/(webm|(x-)?matroska)$/,
  /^audio\/((x-)?wav|(vnd\.)?wave)$/,
  /^audio\/(x-)?flac$/,
  /^audio\/(x-)?aac$/,
  /^audio\/(x-)?aiff$/,
  /^video\/(vnd\.avi|avi|x-msvideo)$/,
  /^video\/(mpeg|mp[12][sp])$/,
  /^((video|audio)\/x-ms-(asf|wm[va])|application\/vnd\.ms-asf)$/,
  /^application\/(x-)?gzip$/,
  /^application\/(vnd\.rar|x-rar-compressed)$/,
  /^(application|text)\/rtf$/,
  /^application\/(eps|postscript)$/,
  /^application\/(x-cfb|msword|vnd\.(ms-(excel|powerpoint|outlook|project)|visio))$/,
]

export const areAlike = (a: string, b: string): boolean =>
  a === b || FAMILIES.some((family) => family.test(a) && family.test(b))
